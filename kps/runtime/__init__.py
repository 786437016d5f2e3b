"""What a KP with a loop of its own needs: stepping, delays, timeouts and writing many values.

It may use `kps.client`. Not public API.
"""
