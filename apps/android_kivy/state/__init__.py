"""What the app knows of the city and can do there, without any screen.

It may use `map`, `kps.client` and `kps.charging`.
"""
