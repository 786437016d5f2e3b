"""The ways from a KP to a SIB: their interface, HTTP and WebSocket.

It uses nothing else of the client.
"""
