"""Where cars charge: stations, plugs, homes, and the limits on their power.

It may use `fleet`, `traffic` and what those use. It reports events, and never calls a driver.
"""
