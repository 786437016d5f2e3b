"""One module for each screen, and for the forms on them.

They may use `widgets`, `state` and `map`.
"""
