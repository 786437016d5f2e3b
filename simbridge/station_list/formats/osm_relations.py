"""Where the chargers are that OpenStreetMap has as relations, such as a multipolygon or a site."""

from collections.abc import Collection

import osmium

Member = tuple[str, int]
"""`n` for a node or `w` for a way, and its id."""
Corners = list[tuple[float, float]]


def corners_of(found: object) -> Corners:
    """The longitudes and latitudes of a node or a way, as far as the file has them."""
    nodes = [found] if isinstance(found, osmium.osm.Node) else getattr(found, "nodes", ())
    return [(node.lon, node.lat) for node in nodes if node.location.valid()]


def member_corners(source: osmium.io.File, members: Collection[Member]) -> dict[Member, Corners]:
    """Reads the file again, since relations come after their members."""
    if not members:
        return {}
    reader = osmium.FileProcessor(source, osmium.osm.NODE | osmium.osm.WAY).with_locations()
    ids = [id for _, id in members]
    if min(ids) >= 0:
        reader.with_filter(osmium.filter.IdFilter(ids))
    return {
        member: corners_of(found) for found in reader if (member := (found.type_str(), found.id)) in members
    }
