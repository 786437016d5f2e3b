"""Reading options of the form NAME=VALUE for a dataclass, such as the broker's limits or a gateway's settings.

A field is a setting if it has one of these as its `metadata`. So the class need not import this module.

- `{"least": 1, "most": 9}`, or `"above"` for `"least"`: a number of the field's type.
- `{"choices": ("1.6", "2.0.1")}`: one of these texts, or of the members of a StrEnum.
- `{"pattern": REGEX, "expected": WORDS}`: a text that matches.
- `{"read": FUNCTION}`: what the function makes of the text.
- `{"each": "query", "pattern": REGEX, "expected": WORDS}`: a dict of the texts given as `query.NAME`. NAME must match.

A field with `repr=False` is a credential, and no error shows its value.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import Field, fields
from typing import Any

from maz.errors import UsageError


def read_settings(settings_class: type, texts: Iterable[str] | None, noun: str) -> dict[str, Any]:
    """The values that are given, by field. Errors call a setting `noun`, such as "limit"."""
    known = {
        f"{one.metadata['each']}.NAME" if "each" in one.metadata else one.name: one
        for one in fields(settings_class)
        if one.metadata
    }
    values: dict[str, Any] = {}
    for setting in texts or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        group, dot, member = name.partition(".")
        if (field := known.get(f"{group}.NAME" if dot else name)) is None:
            # A text of another form may be a credential in the wrong place.
            is_name = equals and re.fullmatch(r"[\w.-]+", name)
            mistake = f"there is no {noun} named {name!r}" if is_name else f"each {noun} must be NAME=VALUE"
            raise UsageError(f"{mistake}; the {noun}s are {', '.join(known)}")
        if dot:
            key = _value(field, member, f"NAME in the {noun} {group}.NAME")
            values.setdefault(field.name, {})[key] = text
        else:
            values[name] = _value(field, text, f"the {noun} {name}")
    return values


def _value(field: Field[Any], text: str, subject: str) -> object:
    rule = field.metadata
    if "read" in rule:
        return rule["read"](text)
    if "pattern" in rule:
        expected = rule["expected"]
        if re.fullmatch(rule["pattern"], text):
            return text
    elif "choices" in rule:
        expected = " or ".join(rule["choices"])
        for choice in rule["choices"]:
            if choice == text:
                return choice
    else:
        kind = int if field.type is int else float
        lower = f"above {rule['above']} and at most" if "above" in rule else f"from {rule['least']} to"
        expected = f"a {'whole ' * (kind is int)}number {lower} {rule['most']}"
        with suppress(ValueError):
            number = kind(text)
            if (number > rule["above"] if "above" in rule else number >= rule["least"]) and number <= rule[
                "most"
            ]:
                return number
    raise UsageError(f"{subject} must be {expected}" + f", not {text!r}" * field.repr)
