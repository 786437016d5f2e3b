"""What the MQTT gateway and the JSON API share: the JSON that they show and take, and their memory of replies.

It may use the client.
"""
