"""The data of each SIB: quads, live tables, who reads them, and the data folder.

It runs no SPARQL. It may use `sparql`.
"""
