"""`maz serve`: the live city, with its broker, simulator, gateways and console.

It may use `wiring` and `population`.
"""
