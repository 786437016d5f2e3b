"""The energy that cars use and store.

It may use `scenario`.
"""
