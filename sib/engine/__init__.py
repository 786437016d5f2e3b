"""Query engines: they run SPARQL on replicas of the store, and can be replaced at any time.

It may use `store` and `sparql`.
"""
