"""Which of OpenStreetMap's ways are streets, and taking them out of a PBF file."""

from pathlib import Path

from simbridge.errors import ScenarioError
from simbridge.scenario.sections.map import Bounds

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
STREET_CLASSES = (
    *_MAIN_ROADS,
    *(f"{road}_link" for road in _MAIN_ROADS),
    *("unclassified", "residential", "living_street"),
)
_MOST_STREETS = 200_000
# netconvert crops at junctions, so it must see the side streets just outside the box.
_MARGIN_DEG = 0.01


def extract_streets(pbf: Path, box: Bounds | None, xml: Path) -> None:
    """Writes the streets in and near the box, with rows of bollards and turn restrictions, as XML."""
    import osmium

    def is_near_box(way: osmium.osm.Way) -> bool:
        return box is None or any(
            box[0] - _MARGIN_DEG <= node.lon <= box[2] + _MARGIN_DEG
            and box[1] - _MARGIN_DEG <= node.lat <= box[3] + _MARGIN_DEG
            for node in way.nodes
            if node.location.valid()
        )

    source, streets = osmium.io.File(str(pbf.absolute()), "pbf"), set[int]()
    tags = [("barrier", "bollard"), *(("highway", name) for name in STREET_CLASSES)]
    tags += [("type", f"restriction{mode}") for mode in ("", ":vehicle", ":motor_vehicle", ":motorcar")]
    try:
        reader = osmium.FileProcessor(source).with_filter(osmium.filter.TagFilter(*tags))
        if box:
            reader.with_locations()
        target = osmium.io.File(str(xml), "osm,add_metadata=false")
        with osmium.BackReferenceWriter(target, source, remove_tags=False) as writer:
            for item in reader:
                if isinstance(item, osmium.osm.Way) and is_near_box(item):
                    streets.add(item.id)
                    writer.add_way(item)
                elif isinstance(item, osmium.osm.Relation):
                    ways = {member.ref for member in item.members if member.type == "w"}
                    if ways and ways <= streets:
                        writer.add_relation(item)
                if len(streets) > _MOST_STREETS:
                    raise ScenarioError(
                        f"the map {pbf} has over {_MOST_STREETS:,} streets: choose a part with map.bbox"
                    )
    except RuntimeError as error:
        raise ScenarioError(f"the map {pbf} is damaged: {error}") from None
