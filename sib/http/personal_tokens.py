"""Tokens that are each bound to one user. The broker only carries that user: its `review` says what they may write."""

import hashlib
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime

from sib.errors import RequestError


@dataclass(eq=False)
class PersonalToken:
    """All that is known of a token but its secret text. `on_revoked` has what ends each of its open connections."""

    id: str
    user: str
    name: str
    created: datetime
    is_revoked: bool = False
    on_revoked: set[Callable[[], object]] = field(default_factory=set)


class PersonalTokens:
    """They last as long as the process. Of each secret, only the hash is kept."""

    def __init__(self) -> None:
        self.valid: dict[str, PersonalToken] = {}
        """By id, oldest first."""
        self._by_hash: dict[bytes, PersonalToken] = {}

    def issue(self, user: str, name: str, id: str | None = None) -> tuple[PersonalToken, str]:
        """A new token, and its secret."""
        token, secret = PersonalToken(id or new_id(), user, name, datetime.now(UTC)), new_secret()
        self.valid[token.id] = self._by_hash[hash_of(secret)] = token
        return token, secret

    def find(self, secret: str) -> PersonalToken | None:
        """Also one that is revoked, so that its holder can be told."""
        return self._by_hash.get(hash_of(secret))

    def revoke(self, id: str) -> None:
        if (token := self.valid.pop(id, None)) is None:
            raise RequestError(404, "unknown_token", f"there is no personal token with the id {id!r:.80}")
        token.is_revoked = True
        for end in list(token.on_revoked):
            end()


def new_id() -> str:
    return secrets.token_hex(6)


def new_secret() -> str:
    # Hexadecimal never starts with a hyphen, which a command line would take for an option.
    return secrets.token_hex(16)


def hash_of(secret: str) -> bytes:
    """A secret has 128 random bits, so it needs no salt and no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).digest()
