"""Households and their wallboxes, after Ciabattoni et al., Energies 14(6), 2021: alone, or in a city.

It may use `energy` and `scenario`. A city's homes are in `charging`.
"""
