"""Lines as triangles, which a GPU widens to any width without their being built again."""

import itertools
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from apps.android_kivy.map.viewport import Point

# A mesh has at most 65,535 indices, and a segment takes six.
_MOST_SEGMENTS = 10_000
# Along and across the segment, for each of its corners.
_CORNERS = (-1, -1), (-1, 1), (1, 1), (1, -1)


class LineMesh(NamedTuple):
    """A vertex is its point, its segment's direction and length, and which corner of the segment it is."""

    vertices: "array[float]"
    indices: "array[int]"


def meshes(lines: Iterable[Sequence[Point]]) -> Iterator[LineMesh]:
    segments = (pair for line in lines for pair in itertools.pairwise(line) if pair[0] != pair[1])
    while batch := list(itertools.islice(segments, _MOST_SEGMENTS)):
        mesh = LineMesh(array("f"), array("H"))
        for first, (a, b) in zip(itertools.count(0, 4), batch):
            length = math.dist(a, b)
            course = (b[0] - a[0]) / length, (b[1] - a[1]) / length, length
            for corner in _CORNERS:
                mesh.vertices.extend((*(a if corner[0] < 0 else b), *course, *corner))
            mesh.indices.extend((first, first + 1, first + 2, first, first + 2, first + 3))
        yield mesh
