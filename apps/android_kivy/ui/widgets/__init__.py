"""The parts that screens are made of.

They may use `state` and `map`.
"""
