"""The gateway's addresses and settings, as a user types them."""

import re

import pytest

from kps.v2x.settings import Mode, Settings
from maz.serve.gateways import gateway_settings


def test_the_default_is_loopback():
    assert gateway_settings("v2x", "2012") == Settings(
        ("127.0.0.1", 2012), (("127.0.0.1", 2010),), Mode.INTENTION, 45, 10
    )
    assert gateway_settings("v2x", "[::1]:2012").to[0][:2] == ("::1", 2010)


def test_each_setting_is_read():
    settings = gateway_settings(
        "v2x", "localhost:0", ["to=5, 127.0.0.2:6", "mode = booking", "interval_s=1.5", "arrivals=0"]
    )
    assert settings == Settings(("127.0.0.1", 0), (("127.0.0.1", 5), ("127.0.0.2", 6)), Mode.BOOKING, 1.5, 0)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("localhost", "'localhost' is not a V2X address"),
        ("127.0.0.1:70000", "is not a V2X address"),
        ("udp://127.0.0.1:2012", "is not a V2X address"),
        ("2012 to=", "is not a V2X address"),
        ("2012 to=0", "give it another port"),
        ("2010", "give it another port"),
        ("2012 to=0.0.0.0:2010", "on loopback cannot reach 0.0.0.0:2010"),
        ("2012 to=[::1]:2010", "cannot use the address [::1]:2010"),
        ("2012 mode=both", "must be intention or booking"),
        ("2012 interval_s=nan", "must be a number from 1 to 86400"),
        ("2012 arrivals=1.5", "must be a whole number from 0 to 10"),
        (
            "2012 range_m=1",
            "no V2X setting named 'range_m'; the V2X settings are to, mode, interval_s, arrivals",
        ),
    ],
)
def test_a_mistake_is_named(words, cause):
    address, *settings = words.split()
    with pytest.raises(ValueError, match=re.escape(cause)):
        gateway_settings("v2x", address, settings)
