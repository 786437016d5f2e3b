"""What one client may ask of the broker."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    request_bytes: int = 16 * 2**20
    message_bytes: int = 2**20
    result_bytes: int = 64 * 2**20
    query_s: float = 5.0
    engines: int = 8
