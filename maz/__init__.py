"""The `maz` command, and the wiring of its processes. Its Python names are not public API."""
