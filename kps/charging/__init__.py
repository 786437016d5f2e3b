"""Rules of charging that services, stations and apps share: the calendar, queues and waits.

It is pure Python, and may use `kps.client`. Not public API.
"""
