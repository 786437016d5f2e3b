"""Many runs of many scenarios, here or on a cluster, and the comparison of their results.

It may use `run`, `scenarios` and `output`.
"""
