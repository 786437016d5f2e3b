"""Addresses, pairing links, and what is remembered of them."""

import pytest

from apps.android_kivy.state.pairing import Pairing, read_pairing
from apps.android_kivy.state.saved_state import SavedState


@pytest.mark.parametrize(
    ("address", "token", "pairing"),
    [
        (" 10.0.0.2:8000 ", " typed ", Pairing("http://10.0.0.2:8000", "typed")),
        ("https://city.example/maz/", "", Pairing("https://city.example/maz")),
        ("http://[::1]:8000/#token=a%2Fb+c%26", "old", Pairing("http://[::1]:8000", "a/b+c&")),
        ("Pairing link: http://10.0.0.2:8000/#token=abc\n", "", Pairing("http://10.0.0.2:8000", "abc")),
        ("http://10.0.0.2:8000/#code=c0de", "old", Pairing("http://10.0.0.2:8000", "", "c0de")),
        (
            "maz://pair?url=http%3A%2F%2F%5B::1%5D%3A80&code=c0de",
            "old",
            Pairing("http://[::1]:80", "", "c0de"),
        ),
        ("MAZ://pair/?token=a%26b&url=https://city.example/", "", Pairing("https://city.example", "a&b")),
    ],
)
def test_an_address_or_a_connection_is_read(address, token, pairing):
    assert read_pairing(address, token) == pairing


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (" ", "enter the city's address"),
        ("city:port", "not an address"),
        ("two words", "not an address"),
        ("ws://city", "not an address"),
        ("city/#token=a%0Ab", "the token has a character"),
        ("maz://pair?code=c0de", "this is not a pairing link"),
        ("maz://other?url=city", "this is not a pairing link"),
        ("maz://pair?url=file:///city", "file:///city is not an address"),
        ("city/#token=é", "the token has a character"),
    ],
)
def test_a_bad_address_is_explained(address, cause):
    with pytest.raises(ValueError, match=cause):
        read_pairing(address)


def test_the_saved_lasts_and_is_private(tmp_path):
    file = tmp_path / "new" / "app.json"
    saved = SavedState(file)
    saved.keep(token="secret", bookings={"urn:slot": "Market"})
    assert SavedState(file).now == saved.now
    assert file.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("content", [b"", b"[1]", b"null", b"\xff\xfe\x00", b'{"url": 5, "later_key": 1}'])
def test_a_damaged_saved_starts_afresh(tmp_path, content):
    (tmp_path / "app.json").write_bytes(content)
    assert SavedState(tmp_path / "app.json").now.url == ""


def test_a_saved_that_cannot_be_saved_still_works(tmp_path, caplog):
    (tmp_path / "file").touch()
    saved = SavedState(tmp_path / "file" / "app.json")
    saved.keep(car="ev-1")
    assert saved.now.car == "ev-1"
    assert "Cannot save" in caplog.text
