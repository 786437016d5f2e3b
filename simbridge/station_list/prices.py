"""The price of energy that a record states."""

import re

from simbridge.station_list.cells import NO, YES
from simbridge.station_list.columns import fold
from simbridge.station_list.fields import Fields

_FREE = {"free", "freeofcharge", "gratuit", "gratuite", "gratuito", "gratis", "kostenlos", "kostenfrei"}
_NUMBER = r"(?<![\d.,-])(\d{1,3}(?:[.,]\d+)?|[.,]\d+)"
_EURO, _CENT = "(?:€|euros?|eur)", "(?:ct|cts|c€|centimes?)"
_PER_KWH = r" ?(?:ttc ?)?(?:/|per|pro|par|le|je|por|al)? ?kwh"
_RATE = re.compile(rf"{_EURO} ?{_NUMBER}{_PER_KWH}|{_NUMBER} ?{_EURO}{_PER_KWH}|{_NUMBER} ?{_CENT}{_PER_KWH}")
_BARE = re.compile(rf"{_EURO}? ?{_NUMBER} ?{_EURO}?(?: ?/? ?kwh)?")


def read_price(fields: Fields) -> tuple[float | None, bool]:
    """Euros per kWh, and whether the record has a tariff at all. Tariffs are free text, so none is a fault."""
    prices, tariffs = set(), fields.texts("price_per_kwh", "", "cents", "text")
    for form, euros in ("", 1), ("cents", 0.01), ("text", 0):
        for tariff in fields.texts("price_per_kwh", form):
            plain = tariff[:500].lower().removeprefix("'")
            # Under a heading such as "price", a bare number may be for an hour or a visit.
            if euros and (bare := _BARE.fullmatch(plain)):
                prices.add(_decimal(bare[1]) * euros)
            elif fold(plain) in _FREE:
                prices.add(0)
            elif rates := _RATE.findall(plain):
                prices |= {_decimal(a or b) if a or b else _decimal(cents) / 100 for a, b, cents in rates}
                if re.search(r"\d", _RATE.sub("", plain)):
                    fields.remarks.assumed.append(
                        "Of a tariff with other terms, only the price per kWh is used"
                    )
    if len(prices) > 1:
        fields.remarks.assumed.append("Of several prices per kWh, the highest is used")
    if prices:
        return round(max(prices), 6), True
    if not tariffs and (
        fields.words("price_per_kwh", "free") & YES or fields.words("price_per_kwh", "fee") & NO
    ):
        return 0, True
    return None, bool(tariffs)


def _decimal(number: str) -> float:
    return float(number.replace(",", "."))
