"""The grid KP: the stations' load on a power grid, and the control that holds it back.

It may use `runtime` and the client.
"""
