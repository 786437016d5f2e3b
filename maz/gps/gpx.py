"""A car's track as a GPX 1.1 file."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.sax.saxutils import escape

from maz import __version__
from maz.errors import UsageError
from maz.gps.fix import Fix

_START = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="MAZ {version}" xmlns="http://www.topografix.com/GPX/1/1"
     xmlns:gpxtpx="http://www.garmin.com/xmlschemas/TrackPointExtension/v2">
<trk><name>{name}</name>
<trkseg>
"""
_NEW_SEGMENT = "</trkseg>\n<trkseg>\n"
_END = "</trkseg>\n</trk>\n</gpx>\n"
_FASTEST_MPS = 100


class GpxFile:
    """The file is a whole document after each point, so it needs no last write when the program ends.

    A stop has only its first and its last point. A new segment begins where the car did not drive from one
    point to the next: after a lost fix, a reset or a jump.
    """

    def __init__(self, path: Path, car: str, overwrite: bool) -> None:
        self._path = path
        self._last: Fix | None = None
        self._has_gap = False
        self._kept_bytes = 0
        self._end_of_stop = ""
        try:
            self._file = path.open("wb" if overwrite else "xb", buffering=0)
        except FileExistsError:
            raise UsageError(f"{path} exists: name another file, or give --overwrite") from None
        except OSError as error:
            raise UsageError(f"cannot write {path}: {error.strerror}") from None
        self._write(_START.format(version=__version__, name=escape(car)))

    def send(self, fix: Fix | None) -> None:
        last = self._last
        if fix is None:
            self._has_gap = True
            return
        if last and (self._has_gap or not _can_follow(fix, last)):
            self._write(self._end_of_stop + _NEW_SEGMENT + _point(fix))
        elif last and replace(last, time_ms=fix.time_ms) == fix:
            if fix != last:
                self._write("", end_of_stop=_point(fix))
        else:
            self._write(self._end_of_stop + _point(fix))
        self._last, self._has_gap = fix, False

    def close(self) -> None:
        self._file.close()

    def _write(self, kept: str, end_of_stop: str = "") -> None:
        """One write replaces the end of the document with a text that is at least as long."""
        try:
            self._replace_end(kept + end_of_stop)
        except OSError as error:
            # On a full disk, the former end still fits.
            with suppress(OSError):
                self._file.truncate(self._replace_end(self._end_of_stop))
            raise UsageError(f"cannot write {self._path}: {error.strerror}") from None
        self._kept_bytes += len(kept.encode())
        self._end_of_stop = end_of_stop

    def _replace_end(self, text: str) -> int:
        """Returns the document's size."""
        rest, offset = (text + _END).encode(), self._kept_bytes
        while rest:
            written = os.pwrite(self._file.fileno(), rest, offset)
            rest, offset = rest[written:], offset + written
        return offset


def _can_follow(fix: Fix, last: Fix) -> bool:
    return fix.distance_m(last) <= _FASTEST_MPS * (fix.time_ms - last.time_ms) / 1000


def _point(fix: Fix) -> str:
    height = "" if fix.height_m is None else f"<ele>{fix.height_m:.1f}</ele>"
    time = fix.time.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    course = fix.heading_text and f"<gpxtpx:course>{fix.heading_text}</gpxtpx:course>"
    return (
        f'<trkpt lat="{fix.lat:.7f}" lon="{fix.lon:.7f}">{height}<time>{time}</time>'
        f"<extensions><gpxtpx:TrackPointExtension><gpxtpx:speed>{fix.speed_mps:.2f}</gpxtpx:speed>{course}"
        "</gpxtpx:TrackPointExtension></extensions></trkpt>\n"
    )
