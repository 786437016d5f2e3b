"""What a heading means, if the user has not said so."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from simbridge.station_list.plug_types import plug_types
from simbridge.station_list.synonyms import (
    COUNTS_OF_KIND,
    IN_KW,
    LOOSER_WORDS,
    NUMBER_WORDS,
    POINT_WORDS,
    SYNONYMS,
)


class ListColumn(NamedTuple):
    heading: str
    field: str
    rank: float = 0
    group: str = ""
    """Which of a record's groups of charge points it describes, if not the whole record."""
    plug: str = ""
    """Which of the plugs of those points, of which a car uses one."""
    unit: str = ""
    form: str = ""
    """How its cells give the field, where there are several ways."""


@lru_cache(4096)
def fold(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


_MEANINGS = [(word, meaning) for meaning, words in SYNONYMS.items() for word in words.split()]
_FIELDS = {
    fold(word): ListColumn("", meaning.partition(":")[0], rank, form=meaning.partition(":")[2])
    for rank, (word, meaning) in enumerate(_MEANINGS)
} | {word: ListColumn("", field, unit="kw") for word, field in IN_KW.items()}
_LAST = len(_MEANINGS)
_KIND_COUNTED = {fold(word): kind for kind, words in COUNTS_OF_KIND.items() for word in words.split()}
# These describe a group of charge points, where a record has several, as well as a whole record.
_OF_POINTS = ("connectors", "power_kw", "volts", "amps", "current", "plug_types", "status", "cars", "fuel")
_OF_SOCKETS = {"": "connectors", "current": "amperage"}

_ASIDE = re.compile(r"\(.*?\)|\[.*?\]")
_UNIT = re.compile(r"(?<![a-z])(?:in[ _])?(kw|kva|mw|w|watts?)(?![a-z])|(kw)$")
_PRICE = re.compile("price|cost|tarif|preis|prezzo|prix|precio|prijs|pris|rate|fee|eur|€")
_EUROS_PER_KWH = re.compile(
    r"(price|cost|tariff?|preis|prezzo|prix|precio|prijs|euro?)(in)?(euro?)?(per|pro)?kwh(eur|kwh)?"
)
_WRAPPER = re.compile(
    r"^(addressinfo|chargedevicelocation|geocoordinatesdecimaldegree|(?:geo)?coordinates|coordonneesxy|geopoint2d"
    r"|location|position|center|geo|gps)(?=.)"
)
_PART = (
    "(?:connection|evse|connector|(?:charge|charging)?point|charger|plug|socket|outlet|port|ladepunkt)[se]?"
)
_NESTED = re.compile(rf"{_PART}(\d+)(?:{_PART}(\d+))?(\D+)")
_FACILITY = re.compile(r"chargingfacilities(\d*)(\D+)")
_NUMBERED = re.compile(r"(\D+)(\d\d?)")
_SOCKET = re.compile(r"(?:socket|plug):(\w+)(?::(\w+))?")
_STAGE = re.compile("(?:disused|abandoned|planned|proposed|construction):amenity")
_COUNTED = dict.fromkeys(POINT_WORDS.split(), -1.0) | {
    word: _FIELDS["capacity"].rank + order / 100 for order, word in enumerate(LOOSER_WORDS.split(), start=1)
}
_COUNT = re.compile(
    rf"((?:{'|'.join(NUMBER_WORDS.split())})(?:of|de|di|der)?)?([ad]c)?"
    rf"({'|'.join(word + '?' * word.endswith('s') for word in _COUNTED)})([ad]c)?(count|total|qty|anzahl)?"
)
_OF_CURRENT = re.compile(r"(?:max)?([ad]c)(.*)|(.*)([ad]c)")
_OF_TYPE = re.compile(
    r"(prise|has|ev|anzahl|n|num|numberof)?"
    r"(type[123]|typ[123]|typeef|(?:type)?(?:combo)?ccs[12]?|(?:type)?chademo|j1772|j3400|nacs|mcs|schuko)"
    r"(connectorcount|count|poweroutput|power)?"
)


def _normal(heading: str) -> str:
    """Programs that make words of headings write "kW" as "K W", which must not be read as W."""
    return re.sub(r"(?<![a-z])k[ _]w(?![a-z])", "kw", unicodedata.normalize("NFKC", heading).casefold())


def unit_in(heading: str) -> str:
    """Of power."""
    return found[1] or found[2] if (found := _UNIT.search(_normal(heading))) else ""


def without_asides(heading: str) -> str:
    return _ASIDE.sub("", heading).strip()


@lru_cache(4096)
def column(heading: str) -> ListColumn | None:
    """None for a heading that means nothing to us."""
    text = _normal(heading[:200]).strip()
    if socket := _SOCKET.fullmatch(text):
        found = _FIELDS.get(_OF_SOCKETS.get(socket[2] or "") or socket[2])
        found = found._replace(group=socket[1]) if found and found.field in _OF_POINTS else None
    elif _STAGE.fullmatch(text):
        found = ListColumn("", "status", form="stage")
    elif "kwh" in text:
        found = _price_column(text)
    else:
        word = fold(_UNIT.sub("", without_asides(text))).removesuffix("wgs84").removeprefix("wgs84")
        found = _of_word(word, unit_in(text))
    return found and found._replace(heading=heading)


def _price_column(text: str) -> ListColumn | None:
    if _EUROS_PER_KWH.fullmatch(fold(text.replace("€", "eur"))) and not re.search("[$£¥¢]", text):
        return ListColumn("", "price_per_kwh", -1)
    if not _PRICE.search(text):
        return None
    in_cents = re.search(r"(?<![a-z])(ct|eurocents?)(?![a-z])", text)
    return ListColumn("", "price_per_kwh", form="cents" if in_cents else "text")


def _of_word(word: str, unit: str) -> ListColumn | None:
    if found := _plain(word, unit) or _of_kind(word, unit) or _plain(word := _WRAPPER.sub("", word), unit):
        return found
    if facility := _FACILITY.fullmatch(word):
        found = _plain(facility[2], unit)
        if found and found.field == "power_kw":
            found = found._replace(form="kw")
        return found._replace(plug=facility[1] or "0") if found and found.field in _OF_POINTS else None
    if nested := _NESTED.fullmatch(word):
        group, plug, word = nested.groups("")
        # An identifier tells only that the point is there.
        found = ListColumn("", "point_id") if word in ("id", "uid", "evseid") else _plain(word, unit)
        found = found or (ListColumn("", "connectors") if word == "total" and not unit else None)
    elif numbered := _NUMBERED.fullmatch(word):
        group, plug, found = numbered[2], "", _plain(numbered[1], unit)
        found = found if found and found.field in _OF_POINTS and found.form != "hint" else None
    if found and found.field == "price_per_kwh":
        return found
    return (
        found._replace(group=group, plug=plug) if found and found.field in (*_OF_POINTS, "point_id") else None
    )


def _plain(word: str, unit: str) -> ListColumn | None:
    found = _FIELDS.get(word) or _of_count(word)
    # "kW", "P1 [kW]" and "Capacity (kW)" are powers, whatever else they say.
    if unit and (word in ("", "p", "max") or (found and found.field == "connectors" and not found.group)):
        return ListColumn("", "power_kw", _LAST, unit=unit)
    return found._replace(unit=unit or found.unit) if found and not (unit and found.group) else None


def _of_count(word: str) -> ListColumn | None:
    if not (count := _COUNT.fullmatch(word)):
        return None
    before, kind, counted, kind_after, after = count.groups("")
    # "No. plugs" and "plug count" are counts, but "No. plug" says which one it is.
    if counted not in _COUNTED and (after or (before and counted in ("evse", "pdc"))):
        counted += "s"
    return (
        ListColumn("", "connectors", _COUNTED[counted], kind or kind_after) if counted in _COUNTED else None
    )


def _of_kind(word: str, unit: str) -> ListColumn | None:
    """A column about only one current or one type of plug."""
    if word in _KIND_COUNTED:
        return ListColumn("", "connectors", group=_KIND_COUNTED[word])
    if word == "isdc":
        return ListColumn("", "plug_types", plug="dc", form="flag")
    if typed := _OF_TYPE.fullmatch(word):
        before, name, after = typed.groups("")
        (name,) = plug_types(re.sub("^(type)?(combo)?(?=c)", "", name))
        if unit or after.startswith("power"):
            return ListColumn("", "power_kw", plug=name, unit=unit)
        if after == "count" or before in ("anzahl", "n", "num", "numberof"):
            return ListColumn("", "connectors", group=name)
        return ListColumn("", "plug_types", plug=name, form="flag")
    if (current := _OF_CURRENT.fullmatch(word)) and (found := _plain(current[2] or current[3] or "", unit)):
        return found._replace(plug=current[1] or current[4]) if found.field == "power_kw" else None
    return None
