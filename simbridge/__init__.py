"""The simulated world. Not public API.

`build.py` puts a world together, and `world.py` steps it. It may use `ontology` and, of `kps`, the client,
`charging`, `runtime` and `strategies`. Its sub-packages use only those before them in this order: files and sumo,
scenario, maps, energy and station_list, households, demand, fleet and traffic, charging, drivers, commands,
telemetry.
"""
