"""Optional raster tiles, fetched in the background and kept on disk."""

import hashlib
import http.client
import math
import threading
import time
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from apps.android_kivy.map.viewport import Box, Plane, Viewport

# Tile servers want to know which app is asking, and that it keeps what it gets.
_USER_AGENT = "MAZ-phone-app (Mobile Application Zoo)"
_KEEP_S = 7 * 86_400
_RETRY_S = 15
_TIMEOUT_S = 15
_SIDE_DP = 256
_DEEPEST_ZOOM = 19
_MOST_BYTES = 2_000_000
_KINDS = {b"\x89PNG": ".png", b"\xff\xd8\xff": ".jpg"}


class Tile(NamedTuple):
    z: int
    x: int
    y: int


def tiles_in(viewport: Viewport, plane: Plane) -> dict[Tile, Box]:
    """The tiles that cover the viewport, with their places on the plane."""
    z = max(0, min(_DEEPEST_ZOOM, round(math.log2(viewport.dp_per_m * plane.world_m / _SIDE_DP))))
    side_m, (middle_x, middle_y) = plane.world_m / 2**z, plane.point(0, 0)
    left, top = middle_x - plane.world_m / 2, middle_y + plane.world_m / 2
    west, south, east, north = viewport.box

    def span(from_m: float, to_m: float) -> range:
        return range(max(0, int(from_m // side_m)), min(2**z, int(to_m // side_m) + 1))

    return {
        Tile(z, x, y): (left + x * side_m, top - (y + 1) * side_m, left + (x + 1) * side_m, top - y * side_m)
        for x in span(west - left, east - left)
        for y in span(top - north, top - south)
    }


def check_tile_source(url: str, credit: str) -> None:
    if not url.startswith(("http://", "https://")) or not all(f"{{{part}}}" in url for part in Tile._fields):
        raise ValueError("a tile address starts with https:// and has {z}, {x} and {y} in it")
    if not credit.strip():
        raise ValueError("enter the credit that the tiles' provider asks for")


class Tiles:
    """Fetches only what is in sight, one tile at a time. `problem` is the cause of the latest failure."""

    def __init__(self, url: str, cache: Path) -> None:
        self.url = url
        self.files: dict[Tile, Path] = {}
        self.problem: str | None = None
        self._cache = cache
        self._wanted: Sequence[Tile] = ()
        self._failed_s: dict[Tile, float] = {}
        self._thread: threading.Thread | None = None

    def want(self, tiles: Sequence[Tile]) -> None:
        """Each appears in `files` when it has come."""
        self._wanted = tiles
        if self._next() and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._work, name="app-tiles", daemon=True)
            self._thread.start()

    def _next(self) -> Tile | None:
        before_s = time.monotonic() - _RETRY_S
        missing = (tile for tile in self._wanted if tile not in self.files)
        return next((tile for tile in missing if self._failed_s.get(tile, -math.inf) < before_s), None)

    def _work(self) -> None:
        while tile := self._next():
            try:
                if not (self.files or self._failed_s):
                    self._tidy()
                self.files[tile], self.problem = self._fetch(tile), None
            except (OSError, ValueError, http.client.HTTPException) as error:
                self._failed_s[tile] = time.monotonic()
                self.problem = f"no tiles: {getattr(error, 'reason', None) or error}"

    def _tidy(self) -> None:
        self._cache.mkdir(parents=True, exist_ok=True)
        for file in self._cache.iterdir():
            if time.time() - file.stat().st_mtime > _KEEP_S:
                file.unlink()

    def _fetch(self, tile: Tile) -> Path:
        url = self.url
        for part, number in tile._asdict().items():
            url = url.replace(f"{{{part}}}", str(number))
        draft = self._cache / hashlib.sha256(url.encode()).hexdigest()[:24]
        for file in map(draft.with_suffix, _KINDS.values()):
            if file.exists():
                return file
        request = urllib.request.Request(url, headers={"User-Agent": _USER_AGENT})
        with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
            picture = response.read(_MOST_BYTES)
        for start, suffix in _KINDS.items():
            if picture.startswith(start):
                self._cache.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(picture)
                return draft.replace(draft.with_suffix(suffix))
        raise ValueError("the server's answer is not a PNG or JPEG picture")
