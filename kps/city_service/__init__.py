"""The City Service: offers, grants and expires reservations, through the SIB alone. Not public API.

It may use `strategies`, `charging`, `runtime` and the client.
"""
