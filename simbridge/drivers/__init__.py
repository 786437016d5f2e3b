"""What simulated drivers know, decide and ask of the City Service.

It may use `charging` and what that uses.
"""
