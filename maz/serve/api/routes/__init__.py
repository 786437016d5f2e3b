"""The handlers of the JSON API, by who uses them."""
