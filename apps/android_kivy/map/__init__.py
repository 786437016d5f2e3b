"""The geometry of the map: the viewport, line meshes and raster tiles.

It uses no other part of the app.
"""
