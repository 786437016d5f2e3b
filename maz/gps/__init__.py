"""A car's GPS receiver, for programs that know nothing of MAZ: NMEA over TCP, GPX, and the phone emulators.

It may use `errors`.
"""
