"""What the broker reads of a SPARQL text by itself, and the guard against network access.

It uses no other sub-package.
"""
