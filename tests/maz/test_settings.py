"""A new gateway's settings need only a class."""

from dataclasses import dataclass, field

import pytest

from maz.errors import UsageError
from maz.settings import read_settings


@dataclass
class Settings:
    url: str
    version: str = field(default="1.6", metadata={"choices": ("1.6", "2.0.1")})
    tries: int = field(default=3, metadata={"least": 0, "most": 9})
    wait_s: float = field(default=1, metadata={"above": 0, "most": 60})
    token: str = field(default="", repr=False, metadata={"pattern": r"\w+", "expected": "one word"})
    tags: dict = field(
        default_factory=dict, metadata={"each": "tag", "pattern": "[a-z.]+", "expected": "letters"}
    )


KNOWN = "the settings are version, tries, wait_s, token, tag.NAME"


def test_values_get_their_types_and_the_last_one_counts():
    texts = "version = 2.0.1", "tries=9", "tries=0", "wait_s=0.5", "tag.a.b=x=y", "tag.c="
    values = read_settings(Settings, texts, "setting")
    assert Settings("u", **values) == Settings("u", "2.0.1", 0, 0.5, "", {"a.b": "x=y", "c": ""})


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("version=2", "the setting version must be 1.6 or 2.0.1, not '2'"),
        ("tries=1.0", "the setting tries must be a whole number from 0 to 9, not '1.0'"),
        ("tries=10", "the setting tries must be a whole number from 0 to 9, not '10'"),
        ("wait_s=0", "the setting wait_s must be a number above 0 and at most 60, not '0'"),
        ("tag.1=x", "NAME in the setting tag.NAME must be letters, not '1'"),
        ("tags=x", f"there is no setting named 'tags'; {KNOWN}"),
        ("url=s3cret", f"there is no setting named 'url'; {KNOWN}"),
        ("token=s3cret!", "the setting token must be one word"),
        ("token:s3cret==", f"each setting must be NAME=VALUE; {KNOWN}"),
        ("s3cret", f"each setting must be NAME=VALUE; {KNOWN}"),
    ],
)
def test_a_mistake_is_named_without_a_credential(text, error):
    with pytest.raises(UsageError) as mistake:
        read_settings(Settings, [text], "setting")
    assert str(mistake.value) == error
