"""The electric cars: who they are, what state they are in, and the log of what they did.

It may use `traffic` and what that uses.
"""
