"""Scenario files: their keys, loading and checking, and the bundled scenarios.

It may use `files` and `sumo`.
"""
