"""Commands from users to a car, a station or the clock.

It may use `drivers` and what that uses.
"""
