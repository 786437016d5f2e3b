"""The edge of a live city, in the broker's process: outside updates become inputs, and the city's changes triples.

It runs no SPARQL, so the city does not depend on a query engine. It uses no other sub-package.
"""
