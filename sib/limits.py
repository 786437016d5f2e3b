"""What clients may ask of the broker."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from sib.errors import SetupError


@dataclass(frozen=True)
class Limits:
    request_bytes: int = 16 * 2**20
    message_bytes: int = 2**20
    result_bytes: int = 64 * 2**20
    memory_bytes: int = 2 * 2**30
    nesting: int = 200
    query_s: float = 5.0
    subscriptions: int = 20_000
    connections: int = 4000
    engines: int = 8

    @property
    def update_quads(self) -> int:
        """How many triples an update may write: as many as a result of typical ones would hold."""
        return self.result_bytes // 64

    @classmethod
    def parse(cls, settings: Iterable[str]) -> "Limits":
        """The defaults, changed by texts of the form NAME=VALUE."""
        values: dict[str, Any] = asdict(cls())
        for setting in settings:
            name, _, text = (part.strip() for part in setting.partition("="))
            if name not in values:
                raise SetupError(f"there is no limit named {name!r}; the limits are {', '.join(values)}")
            kind, most = (float, 10**6) if name == "query_s" else (int, 2**50)
            try:
                values[name] = kind(text)
            except ValueError:
                values[name] = math.nan
            if not 0 < values[name] <= most:
                number = "a number" if kind is float else "a whole number"
                raise SetupError(
                    f"the limit {name} must be {number} above 0 and at most {most}, not {text!r}"
                )
        return cls(**values)
