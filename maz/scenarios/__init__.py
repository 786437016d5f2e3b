"""Drafting a new scenario, and checking one without running it.

It may use `wiring`.
"""
