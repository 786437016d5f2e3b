"""The electric cars: who they are, what state they are in, and the log of what they did.

It may use `demand` and what that uses.
"""
