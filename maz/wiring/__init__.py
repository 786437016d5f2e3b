"""Making the bundled KPs from a scenario's keys, in a city's process or in their own.

It uses no other sub-package.
"""
