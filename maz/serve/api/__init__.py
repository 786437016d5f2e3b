"""The JSON API under `/api`, which only sends the ontology's messages and reads the broker, and the cars' links."""
