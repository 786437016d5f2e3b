"""The sections of a scenario file, with their defaults and limits.

They use nothing else of `scenario`.
"""
