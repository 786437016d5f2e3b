"""Small OpenStreetMap files, drawn in metres."""

import math

from simbridge.maps import network_file
from simbridge.maps.roads import Roads
from simbridge.scenario.sections.map import MapSection

BOLOGNA = 44.49, 11.34


def tags_of(text):
    return dict(pair.split("=") for pair in text.split())


class Drawing:
    def __init__(self, origin=BOLOGNA):
        self.origin, self.ids, self.node_tags, self.ways, self.relations = origin, {}, {}, [], []

    def lat_lon(self, east_m, north_m):
        lat, lon = self.origin
        return lat + north_m / 111_130, lon + east_m / 111_320 / math.cos(math.radians(lat))

    def street(self, name, points, tags=""):
        """Its id."""
        nodes = "".join(f'<nd ref="{self.ids.setdefault(at, len(self.ids) + 1)}"/>' for at in points)
        tags = self._xml({"highway": "residential", "name": name} | tags_of(tags))
        self.ways.append(f'<way id="{len(self.ways) + 1}">{nodes}{tags}</way>')
        return len(self.ways)

    def ladder(self, rungs):
        """Two streets that go north, 400 m apart, and a rung every 100 m with these tags, named by its number."""
        for name, x in ("West", 0), ("East", 400):
            self.street(name, [(x, 100 * n) for n in range(-1, len(rungs) + 1)])
        for n, tags in enumerate(rungs):
            self.street(str(n), [(0, 100 * n), (200, 100 * n), (400, 100 * n)], tags)
        self.street("South", [(0, -100), (400, -100)])
        return self

    def text(self):
        nodes = [
            '<node id="{}" lat="{:.7f}" lon="{:.7f}">{}</node>'.format(
                id, *self.lat_lon(*at), self._xml(tags_of(self.node_tags.get(at, "")))
            )
            for at, id in self.ids.items()
        ]
        return "\n".join(['<osm version="0.6">', *nodes, *self.ways, *self.relations, "</osm>"])

    def roads(self, folder, **keys):
        (folder / "drawn.osm").write_text(self.text())
        return roads_of(folder / "drawn.osm", **keys)

    def metres(self, roads, start, goal):
        """The shortest drive between two points, from and to either side of their streets."""
        starts, goals = (
            [roads.nearest(*self.lat_lon(x + aside, y + aside))[0] for aside in (-3, 3)]
            for x, y in (start, goal)
        )
        return min(roads.route(one, other, shortest=True).length_m for one in starts for other in goals)

    @staticmethod
    def _xml(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def roads_of(file, **keys):
    return Roads(network_file(MapSection(file=str(file), **keys)))
