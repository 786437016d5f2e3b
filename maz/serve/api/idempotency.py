"""`Idempotency-Key`: a request that is repeated with the same key acts once, and gets the same reply."""

import asyncio
import re
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from fastapi import Response

from kps.json_forms.recent import Recent
from ontology import ReasonCode
from sib.errors import RequestError
from sib.http.gate import refusal

KEY_HEADER, REPLAY_HEADER = "Idempotency-Key", "Idempotent-Replayed"
KEY = re.compile("^[!-~]{1,200}$")

_MOST_OF_ONE_USER = 100
_BYTES_PER_WEIGHT = 4096
# After these the caller is meant to send the request again, corrected or later.
_STATUSES_NOT_KEPT = 400, 429
_FAILURE = RequestError(500, ReasonCode.INTERNAL_ERROR, "the request has failed, and may have had its effect")


class _Call(NamedTuple):
    digest: bytes
    reply: asyncio.Future[Response]


class IdempotencyKeys:
    """Keys are part of the city's state: a reset forgets those of the requests that it undoes, and no others."""

    def __init__(self) -> None:
        self._under_way: dict[str, _Call] = {}
        self._counts: Counter[str] = Counter()
        self._answered: Recent[_Call] = Recent()
        self._lasting: Recent[_Call] = Recent()

    def save(self) -> Callable[[], None]:
        """Returns what brings back the keys of this moment."""
        saved = self._answered.copy()

        def restore() -> None:
            self._answered = saved.copy()

        return restore

    async def once(
        self, user: str, key: str, digest: bytes, outlasts_reset: bool, act: Callable[[], Awaitable[Response]]
    ) -> Response:
        """`digest` tells one request from another. A repeat that comes early waits for the first one's reply."""
        if not KEY.fullmatch(key):
            problem = f"{KEY_HEADER} must be 1 to 200 ASCII letters, digits or punctuation marks"
            raise RequestError(400, ReasonCode.MALFORMED, problem)
        self._answered.forget_old()
        self._lasting.forget_old()
        name = f"{key} {user}"
        if call := self._under_way.get(name) or self._answered.get(name) or self._lasting.get(name):
            if call.digest != digest:
                problem = f"another request has had this {KEY_HEADER}: take a new one"
                raise RequestError(422, ReasonCode.ID_IN_USE, problem)
            first = await asyncio.shield(call.reply)
            return Response(first.body, first.status_code, {REPLAY_HEADER: "true"}, first.media_type)
        if self._counts[user] >= _MOST_OF_ONE_USER:
            raise RequestError(429, ReasonCode.BUSY, "too many requests are under way: send it again later")
        self._under_way[name] = call = _Call(digest, asyncio.get_running_loop().create_future())
        self._counts[user] += 1
        reply: Response = refusal(_FAILURE)
        try:
            reply = await act()
            return reply
        finally:
            call.reply.set_result(reply)
            del self._under_way[name]
            self._counts -= Counter([user])
            if reply.status_code not in _STATUSES_NOT_KEPT:
                kept = self._lasting if outlasts_reset else self._answered
                kept.put(name, call, user, 1 + len(reply.body) // _BYTES_PER_WEIGHT)
