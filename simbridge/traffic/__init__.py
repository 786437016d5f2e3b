"""Moving cars with a running SUMO, in its microscopic or mesoscopic model.

It may use `demand`, `energy`, `maps` and what those use. It knows cars only by number.
"""
