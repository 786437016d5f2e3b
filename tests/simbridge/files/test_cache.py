"""A damaged file in the cache is made again, and never believed."""

import gzip
import hashlib

import pytest

from simbridge.files.cache import cached

CONTENTS = {".net.xml": b"<net>roads</net>", ".json": b'["Town", 1]', ".osm.gz": gzip.compress(b"<osm/>")}
DAMAGES = {"truncated": lambda data: data[:-3], "empty": lambda data: b"", "garbage": lambda data: data[::-1]}


@pytest.fixture(autouse=True)
def _cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MAZ_CACHE_DIR", str(tmp_path))


def entry(suffix):
    return cached(b"key", suffix, lambda path: path.write_bytes(CONTENTS[suffix]))


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_entry_is_made_again_once(damage, tmp_path):
    path = entry(".net.xml")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert entry(".net.xml").read_bytes() == CONTENTS[".net.xml"]
    assert list(tmp_path.iterdir()) == [cached(b"key", ".net.xml", pytest.fail)]


@pytest.mark.parametrize("suffix", [".json", ".osm.gz"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_download_of_the_first_release_is_kept_unless_damaged(suffix, damage, tmp_path):
    old = tmp_path / (hashlib.sha256(b"key").hexdigest()[:24] + suffix)
    old.write_bytes(CONTENTS[suffix])
    assert cached(b"key", suffix, pytest.fail) == old
    old.write_bytes(DAMAGES[damage](CONTENTS[suffix]))
    assert entry(suffix).read_bytes() == CONTENTS[suffix]
