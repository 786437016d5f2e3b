"""The MQTT gateway: telemetry out, commands and outside devices in. Its topics are public, its Python is not.

It may use the client.
"""
