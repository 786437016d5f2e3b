"""The `maz` command, and the wiring of its processes. Its Python names are not public API."""

# Raise it whenever results change: sweeps recognise their runs by it. The installed metadata is no substitute, since
# that of an editable install goes stale.
__version__ = "0.2.0"
