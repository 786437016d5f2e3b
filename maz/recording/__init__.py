"""Recordings: the inputs of a live city in a file, from which it can be played again.

It may use `edge` and `wiring`.
"""
