"""Typed messages as the bundled KPs read and write them, in the city's own memory or in a SIB.

A KP that is written against `Store` runs unchanged on both. It may use `runtime` and the client. Not public API.
"""
