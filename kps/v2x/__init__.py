"""The V2X gateway: ETSI's EVCSN and EV-RSR messages, in ASN.1 UPER over UDP.

It may use `charging`, `runtime` and the client.
"""
