"""How much the clients of a broker have stored."""

from collections.abc import Iterable, Set
from dataclasses import dataclass, field

from sib.errors import RequestError
from sib.store.quads import Change, Quad


@dataclass
class DataSize:
    """`bytes` is the length of their quads as text. Those of the program that runs the broker do not count."""

    bytes: int = 0
    _uncounted: set[Quad] = field(default_factory=set)

    def check_room(self, effect: Change, most_bytes: int) -> None:
        growth = sum(sum(map(len, quad)) * (1 if present else -1) for quad, present in effect.items())
        if growth > 0 and self.bytes + growth > most_bytes:
            problem = f"clients have stored {self.bytes} bytes, this would add {growth}"
            raise RequestError(507, "too_much_data", f"{problem}, and the limit data_bytes is {most_bytes}")

    def follow(self, effect: Change, is_a_client_s: bool) -> None:
        for quad, present in effect.items():
            if present and not is_a_client_s:
                self._uncounted.add(quad)
            elif not present and quad in self._uncounted:
                self._uncounted.remove(quad)
            else:
                self.bytes += sum(map(len, quad)) * (1 if present else -1)

    def without(self, quads: Set[Quad]) -> "DataSize":
        return DataSize(self.bytes - _length(quads - self._uncounted), self._uncounted - quads)

    def with_clients(self, quads: Set[Quad]) -> "DataSize":
        return DataSize(self.bytes + _length(quads), self._uncounted - quads)


def _length(quads: Iterable[Quad]) -> int:
    return sum(sum(map(len, quad)) for quad in quads)
