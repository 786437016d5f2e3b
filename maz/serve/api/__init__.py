"""The JSON API under `/api`, which only sends the ontology's commands and reads the broker, and the cars' links."""
