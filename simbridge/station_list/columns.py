"""What the headings of station lists mean. A new register needs only new synonyms here."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

# Folded, and in order of preference: a record's value is that of the first column that has one.
_SYNONYMS = {
    "lat": """lat latitude latitudine latitud breitengrad breite breedtegraad consolidatedlatitude ylatitude
        y""",
    "lon": """lon lng long longitude longitudine longitud langengrad laengengrad lange lengtegraad
        consolidatedlongitude xlongitude x""",
    "position": """latlon latlng latlong latitudelongitude geopoint2d geopoint coordinates koordinaten
        coordinate position gps wkt geometry geom thegeom""",
    "name": """name stationname sitename locationname title nome nom nombre naam nomstation denominazione
        standortbezeichnung bezeichnung anzeigename ubicazione standort station site location label""",
    "street": "address streetaddress addressline1 street addrstreet strasse adresse indirizzo direccion",
    "house_number": "housenumber addrhousenumber hausnummer",
    "operator": "operator operatorname operatore betreiber operateur brand",
    "connectors": """connectors capacitycar capacitycars capacitymotorcar numstalli capacity chargepoints
        chargingpoints points numberofpoints numberofconnectors numberofchargepoints numberofchargers
        numconnectors connectorcount evsecount evses chargers plugs sockets outlets ports stalls bays spaces
        anzahlladepunkte ladepunkte nbrepdc puntidiricarica prese quantity count anzahl""",
    "point_id": "evseid idpdcitinerance",
    "power_kw": """power maxpower maxelectricpower chargingpower ratedpower ratedoutput poweroutput output
        chargingstationoutput nennleistungstecker nennleistung ladeleistung leistung potenza puissance
        puissancenominale potencia vermogen""",
    "limit_kw": "limit totalpower sitepower nennleistungladeeinrichtung anschlussleistung",
    "volts": "voltage maxvoltage volts",
    "amps": "amperage maxamperage amps",
    "current": """current currenttype currenttypeid powertype acdc stromart corrente steckertypen steckertyp
        connectortype plugtype standard""",
    "status": """status statuscode statustypeid operationalstatus betriebsstatus stato statut estado
        isoperational inservice active""",
    "closed": "disused abandoned planned proposed closed",
    "fuel": "fueltypecode fueltype chargetype amenity",
    "cars": "motorcar car",
}
_FIELDS = {
    word: (field, rank) for field, words in _SYNONYMS.items() for rank, word in enumerate(words.split())
}
# These describe a group of charge points, where a record has several, as well as a whole record.
_OF_POINTS = ("connectors", "power_kw", "volts", "amps", "current", "status")
# Headings that count the points of one kind.
_KINDS = {
    "level1": "evlevel1evsenum level1",
    "ac": "evlevel2evsenum level2 acpoints acconnectors",
    "dc": "evdcfastcount evdcfastnum dcfast dcpoints dcconnectors",
}
_KIND_COUNTED = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_OF_SOCKETS = {"": "connectors", "current": "amps"}

_ASIDE = re.compile(r"\(.*?\)|\[.*?\]")
_UNIT = re.compile(r"(?<![a-z])(?:in[ _])?(kw|kva|mw|w|watts?)(?![a-z])|(kw)$")
_EUROS_PER_KWH = re.compile(
    r"(price|cost|tariff?|preis|prezzo|prix|precio)(in)?(euro?)?(per|pro)?kwh(eur|kwh)?"
)
_WRAPPER = re.compile(r"^(addressinfo|coordinates|geopoint2d|location|position|center|geo)(?=.)")
_NESTED = re.compile(r"(?:connection|evse|connector|chargepoint)s?(\d+)(?:connectors(\d+))?(\D+)")
_NUMBERED = re.compile(r"(\D+)(\d\d?)")
_SOCKET = re.compile(r"(?:socket|plug):(\w+)(?::(\w+))?")


class ListColumn(NamedTuple):
    heading: str
    field: str
    rank: int = 0
    group: str = ""
    """Which of a record's groups of charge points it describes, if not the whole record."""
    plug: str = ""
    """Which of the plugs of those points, of which a car uses one."""
    unit: str = ""


@lru_cache(4096)
def fold(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


@lru_cache(4096)
def column(heading: str) -> ListColumn | None:
    """None for a heading that means nothing to us."""
    text = heading[:200].strip().casefold()
    if socket := _SOCKET.fullmatch(text):
        aspect = socket[2] or ""
        field = _OF_SOCKETS.get(aspect) or _FIELDS.get(aspect, ("",))[0]
        return ListColumn(heading, field, group=socket[1]) if field in _OF_POINTS else None
    unit = found[1] or found[2] if (found := _UNIT.search(text)) else ""
    word = fold(_UNIT.sub("", _ASIDE.sub("", text))).removesuffix("wgs84")
    if "kwh" in text:
        return ListColumn(heading, "price_per_kwh") if _EUROS_PER_KWH.fullmatch(fold(text)) else None
    if word in _KIND_COUNTED:
        return ListColumn(heading, "connectors", group=_KIND_COUNTED[word])
    if word not in _FIELDS:
        word = _WRAPPER.sub("", word)
    group = plug = ""
    if nested := _NESTED.fullmatch(word):
        group, plug, word = nested.groups("")
    elif word not in _FIELDS and (numbered := _NUMBERED.fullmatch(word)):
        word, group = numbered.groups()
    field, rank = _FIELDS.get(word, ("", 0))
    # "kW", "P1 [kW]" and "Capacity (kW)" are powers, whatever else they say.
    if unit and (word in ("", "p", "max") or field == "connectors"):
        field, rank = "power_kw", len(_FIELDS)
    if not field or (group and field not in _OF_POINTS):
        return None
    return ListColumn(heading, field, rank, group, plug, unit)


def columns(headings: Iterable[str]) -> list[ListColumn]:
    """Those that mean something, the preferred first."""
    return sorted(filter(None, map(column, headings)), key=lambda one: one.rank)


def gives_position(headings: Iterable[str]) -> bool:
    fields = {one.field for one in columns(headings)}
    return {"lat", "lon"} <= fields or "position" in fields
