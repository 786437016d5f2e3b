"""`maz run`: one unpaced run, its figures and its report.

It may use `wiring` and `output`.
"""
