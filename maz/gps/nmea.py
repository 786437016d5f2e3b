"""A fix as the sentences GGA and RMC of NMEA 0183."""

from functools import reduce
from operator import xor

from maz.gps.fix import SATELLITES, Fix

_PARTS_PER_MINUTE = 100_000


def sentences(fix: Fix | None) -> bytes:
    """Without a fix, they say so, as a receiver in a tunnel does."""
    if fix is None:
        return _sentence("GPGGA,,,,,,0,00,,,M,,M,,") + _sentence("GPRMC,,V,,,,,,,,,,N")
    time = f"{fix.time:%H%M%S}.{fix.time.microsecond // 10_000:02}"
    place = f"{_angle(fix.lat, 2, 'NS')},{_angle(fix.lon, 3, 'EW')}"
    height = "" if fix.height_m is None else f"{fix.height_m:.1f}"
    gga = f"GPGGA,{time},{place},1,{SATELLITES:02},1.0,{height},M,,M,,"
    rmc = f"GPRMC,{time},A,{place},{fix.speed_knots:.2f},{fix.heading_text},{fix.time:%d%m%y},,,A"
    return _sentence(gga) + _sentence(rmc)


def _angle(angle_deg: float, digits: int, hemispheres: str) -> str:
    """It rounds before it splits, so the minutes never come to 60."""
    minutes, parts = divmod(round(abs(angle_deg) * 60 * _PARTS_PER_MINUTE), _PARTS_PER_MINUTE)
    return f"{minutes // 60:0{digits}}{minutes % 60:02}.{parts:05},{hemispheres[angle_deg < 0]}"


def _sentence(fields: str) -> bytes:
    return f"${fields}*{reduce(xor, fields.encode()):02X}\r\n".encode()
