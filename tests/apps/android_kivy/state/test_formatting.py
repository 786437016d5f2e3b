"""Numbers and times as the screens show them."""

from datetime import datetime

import pytest

from apps.android_kivy.state import formatting
from ontology import Evse
from ontology.prices import currency_iri
from tests.town import HOUR_MS


@pytest.mark.parametrize(
    ("say", "value", "text"),
    [
        (formatting.distance, 994, "990 m"),
        (formatting.distance, 996, "1.0 km"),
        (formatting.distance, 99_960, "100 km"),
        (formatting.duration, 20, "< 1 min"),
        (formatting.duration, 3590, "1 h"),
        (formatting.duration, 3900, "1 h 5 min"),
        (formatting.wait, 0, "None"),
        (formatting.wait, 1, "< 1 min"),
        (formatting.wait, float("inf"), "Over a day"),
        (formatting.wait, None, "Unknown"),
        (formatting.state, "urn:other#Sleeping", "Sleeping"),
    ],
)
def test_a_value_is_rounded_before_its_unit_is_chosen(say, value, text):
    assert say(value) == text


def test_a_reservation_names_its_day_unless_that_is_today():
    now_ms = datetime(2027, 1, 15, 22).timestamp() * 1000
    assert formatting.time_span(now_ms, now_ms + 3 * HOUR_MS, now_ms) == "22:00\N{EN DASH}01:00"
    assert (
        formatting.time_span(now_ms + 3 * HOUR_MS, now_ms + 4 * HOUR_MS, now_ms)
        == "Sat 01:00\N{EN DASH}02:00"
    )
    assert ":" in formatting.time_span(-1e30, 1e30, now_ms)


def test_a_tariff_names_each_fee_and_says_when_its_price_is_not_the_only_one():
    keys = {"max_power_kw": 22, "currency": currency_iri("HUF")}
    dear = Evse(price_per_kwh=300, **keys)
    cheap = Evse(price_per_kwh=99.5, daily_prices="00:00 99.5, 12:00 200", idle_fee_per_h=2400, **keys)
    assert formatting.tariff([dear, dear]) == ["HUF 300.00/kWh"]
    assert formatting.tariff([dear, cheap]) == [
        "From HUF 99.50/kWh now",
        "Idle fee: HUF 2,400/h after charging",
    ]
    assert formatting.tariff([]) == []


def test_a_link_s_host_is_shown_as_what_it_reaches():
    assert formatting.host_of("http://192.168.1.20:8000@example.org/192.168.1.20") == "example.org"
    assert formatting.host_of("http://\N{CYRILLIC SMALL LETTER A}.example:8000") == "xn--80a.example:8000"
    assert formatting.host_of("https://[::1]:8000") == "[::1]:8000"
