"""The colours."""

from apps.android_kivy.state.forecast import RESERVE_SOC
from ontology import MAZ

Colour = tuple[float, float, float, float]


def _rgb(code: int) -> Colour:
    return (code >> 16) / 255, (code >> 8 & 255) / 255, (code & 255) / 255, 1


GROUND = _rgb(0x0D1117)
CARD = _rgb(0x181E27)
RAISED = _rgb(0x272F3C)
INK = _rgb(0xF2F5F9)
MUTED = _rgb(0x97A3B4)
GREEN = _rgb(0x3DDC97)
BLUE = _rgb(0x5AA9FF)
AMBER = _rgb(0xFFC25C)
RED = _rgb(0xFF7373)
LAND = _rgb(0x121820)
STREET = _rgb(0x323D4D)
CLEAR = 0.0, 0.0, 0.0, 0.0

_STATES: dict[str, Colour] = {
    MAZ.Driving: BLUE,
    MAZ.Reserved: BLUE,
    MAZ.Charging: GREEN,
    MAZ.Queued: AMBER,
    MAZ.Discharged: AMBER,
    MAZ.Stranded: RED,
}


def tint(colour: Colour, share: float = 0.16, on: Colour = CARD) -> Colour:
    red, green, blue = (base + (part - base) * share for part, base in zip(colour[:3], on[:3], strict=True))
    return red, green, blue, 1


def of_state(state: str) -> Colour:
    return _STATES.get(state, MUTED)


def of_charge(soc: float) -> Colour:
    return RED if soc < RESERVE_SOC else AMBER if soc < 2 * RESERVE_SOC else GREEN
