"""The streets as GeoJSON, so that a map can be drawn offline."""

import json

import numpy as np

from simbridge.maps.roads import Roads


def streets_geojson(roads: Roads) -> bytes:
    """One LineString for each direction of each street that cars use."""
    lon, lat = roads.projection.to_lon_lat(np.concatenate([edge.shape for edge in roads.edges]))
    lines = np.split(
        np.column_stack([lon, lat]).round(6), np.cumsum([len(edge.shape) for edge in roads.edges])[:-1]
    )
    features = [
        {
            "type": "Feature",
            "properties": {"name": edge.name, "speed_mps": edge.speed_mps},
            "geometry": {"type": "LineString", "coordinates": line.tolist()},
        }
        for edge, line in zip(roads.edges, lines, strict=True)
    ]
    bbox = np.round([lon.min(), lat.min(), lon.max(), lat.max()], 6).tolist()
    return json.dumps(
        {"type": "FeatureCollection", "bbox": bbox, "features": features}, separators=(",", ":")
    ).encode()
