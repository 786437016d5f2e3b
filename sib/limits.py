"""What clients may ask of the broker."""

from dataclasses import dataclass, field

_COUNT = {"above": 0, "most": 2**50}


@dataclass(frozen=True)
class Limits:
    """Each field's metadata has the bounds of its `--limit`."""

    request_bytes: int = field(default=16 * 2**20, metadata=_COUNT)
    message_bytes: int = field(default=2**20, metadata=_COUNT)
    result_bytes: int = field(default=64 * 2**20, metadata=_COUNT)
    data_bytes: int = field(default=256 * 2**20, metadata=_COUNT)
    memory_bytes: int = field(default=2 * 2**30, metadata=_COUNT)
    table_triples: int = field(default=4_000_000, metadata=_COUNT)
    nesting: int = field(default=200, metadata=_COUNT)
    query_s: float = field(default=5.0, metadata={"above": 0, "most": 10**6})
    subscriptions: int = field(default=20_000, metadata=_COUNT)
    connections: int = field(default=4000, metadata=_COUNT)
    engines: int = field(default=8, metadata=_COUNT)

    @property
    def update_quads(self) -> int:
        """How many triples an update may write: as many as a result of typical ones would hold."""
        return self.result_bytes // 64
