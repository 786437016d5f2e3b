"""The simulated world: roads, traffic, batteries, stations and drivers. Not public API."""
