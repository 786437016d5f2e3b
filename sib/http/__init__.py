"""The server: HTTP and WebSocket protocols, and access control.

It may use the broker and all other sub-packages.
"""
