"""Households and their wallboxes, after Ciabattoni et al., Energies 14(6), 2021: alone, or in a city."""
