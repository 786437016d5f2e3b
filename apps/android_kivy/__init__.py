"""The phone app. It uses only the public routes of a server. Its Python names are not public API."""
