"""Smooth lines of any width, for streets, charts and icons alike."""

import math
from collections.abc import Iterable, Sequence

from kivy.graphics import Color, InstructionGroup, Mesh, RenderContext

from apps.android_kivy.map.line_mesh import LineMesh, meshes
from apps.android_kivy.map.viewport import Point
from apps.android_kivy.ui.widgets.theme import Colour

_FORMAT = [(b"vPosition", 2, "float"), (b"vCourse", 3, "float"), (b"vCorner", 2, "float")]
_WIDEN = """$HEADER$
attribute vec3 vCourse;
attribute vec2 vCorner;
uniform float radius_px;
uniform float px_per_unit;
varying vec4 spot;
void main() {
    vec2 out_px = vCorner * (radius_px + 1.0);
    vec2 shift = (vCourse.xy * out_px.x + vec2(-vCourse.y, vCourse.x) * out_px.y) / px_per_unit;
    float length_px = vCourse.z * px_per_unit;
    spot = vec4(out_px.x + max(vCorner.x, 0.0) * length_px, out_px.y, length_px, radius_px);
    frag_color = color;
    gl_Position = projection_mat * modelview_mat * vec4(vPosition + shift, 0.0, 1.0);
}"""
_ROUND_OFF = """$HEADER$
varying vec4 spot;
void main() {
    float gap_px = length(vec2(spot.x - clamp(spot.x, 0.0, spot.z), spot.y));
    gl_FragColor = vec4(frag_color.rgb, frag_color.a * clamp(spot.w + 0.5 - gap_px, 0.0, 1.0));
}"""


class Stroke:
    """Lines of one width, with round ends. Add `canvas` to a widget's, once: making one compiles a shader."""

    def __init__(self, width_px: float) -> None:
        self.canvas = RenderContext(
            vs=_WIDEN, fs=_ROUND_OFF, use_parent_projection=True, use_parent_modelview=True
        )
        self.set_width(width_px)

    def set_width(self, width_px: float, px_per_unit: float = 1) -> None:
        self.canvas["radius_px"], self.canvas["px_per_unit"] = width_px / 2, float(px_per_unit)

    def clear(self) -> None:
        self.canvas.clear()

    def add(self, colour: Colour, *lines: Sequence[Point]) -> None:
        self.canvas.add(draw_meshes(colour, meshes(lines)))


def draw_meshes(colour: Colour, parts: Iterable[LineMesh]) -> InstructionGroup:
    group = InstructionGroup()
    group.add(Color(*colour))
    for vertices, indices in parts:
        group.add(Mesh(fmt=_FORMAT, mode="triangles", vertices=vertices, indices=indices))
    return group


def arc(x: float, y: float, radius: float, from_deg: float = 0, to_deg: float = 360) -> list[Point]:
    """Angles go clockwise from the top."""
    steps = max(1, round(abs(to_deg - from_deg) / 4))
    angles = (math.radians(from_deg + (to_deg - from_deg) * step / steps) for step in range(steps + 1))
    return [(x + radius * math.sin(angle), y + radius * math.cos(angle)) for angle in angles]
