"""The front ends. They use only the public routes of a server. Their Python names are not public API."""
