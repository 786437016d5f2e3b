"""Keeping the results of subscribed queries current at the least cost.

It may use `engine` and what that uses.
"""
