"""The world's live values as tables and frames for the broker.

It may use all other sub-packages and the world, and changes none of them.
"""
