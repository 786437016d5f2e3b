"""The routes by which the owner of a city issues, lists and revokes personal tokens, and by which a phone pairs."""

import time
from datetime import datetime
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode

from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from kps.json_forms.sent import problem_text
from maz.serve.console import link_with_qr
from ontology import Iri, ReasonCode
from ontology.terms import new_iri, to_sparql
from sib.errors import RequestError
from sib.http.access import Right, token_in
from sib.http.personal_tokens import PersonalToken, hash_of, new_id, new_secret
from sib.http.server import Server
from sib.http.sparql_protocol import read_body
from simbridge.iris import is_simulated_driver

_CODE_S = 600
_MOST_CODES = 1000
_MOST_BYTES = 4096


class _Named(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)
    name: str = Field("", max_length=80, description="Tells the owner whose token it is")


class TokenWish(_Named):
    user: str | None = Field(None, max_length=500, description="An IRI. Without it, the user is a new one.")

    @field_validator("user")
    @classmethod
    def _check_user(cls, user: str | None) -> str | None:
        if user is not None:
            to_sparql(Iri(user))
            if is_simulated_driver(Iri(user)):
                raise ValueError("a simulated driver cannot have a token")
        return user


class PairingWish(_Named):
    code: str


class ListedToken(BaseModel):
    id: str
    user: str
    name: str
    created: datetime


class IssuedToken(ListedToken):
    token: str


class Link(BaseModel):
    url: str
    qr: str


class PairingCode(BaseModel):
    code: str
    token_id: str = Field(description="The id of the token that the code will be exchanged for")
    expires_s: int
    links: dict[str, Link] = Field(description="For the `app` and for a `browser`")


class _OpenCode(NamedTuple):
    token_id: str
    end_s: float


B = TypeVar("B", bound=BaseModel)


def add_token_routes(server: Server) -> None:
    tokens, app = server.access.personal_tokens, server.app
    codes: dict[bytes, _OpenCode] = {}

    @app.get("/tokens", summary="The personal tokens, without their secrets")
    async def list_tokens(response: Response) -> list[ListedToken]:
        _do_not_store(response)
        return [ListedToken(**_members(token)) for token in tokens.valid.values()]

    @app.post("/tokens", status_code=201, summary="Issue a personal token", openapi_extra=_takes(TokenWish))
    async def issue_token(request: Request, response: Response) -> IssuedToken:
        wish = await _read(request, TokenWish)
        return _issued(response, *tokens.issue(wish.user or new_iri(), wish.name))

    @app.delete("/tokens/{id}", status_code=204, summary="Revoke a personal token, and end its connections")
    async def revoke_token(id: str) -> None:
        tokens.revoke(id)

    @app.post("/pairing/codes", status_code=201, summary="Make a code that pairs one phone")
    async def make_pairing_code(response: Response) -> PairingCode:
        code, token_id, url = new_secret(), new_id(), server.lan_url or server.url
        codes[hash_of(code)] = _OpenCode(token_id, time.monotonic() + _CODE_S)
        if len(codes) > _MOST_CODES:
            del codes[next(iter(codes))]
        urls = {
            "app": f"maz://pair?{urlencode({'url': url, 'code': code})}",
            "browser": f"{url}/#code={code}",
        }
        links = {name: Link(**link_with_qr(url)) for name, url in urls.items()}
        _do_not_store(response)
        return PairingCode(code=code, token_id=token_id, expires_s=_CODE_S, links=links)

    @app.post(
        "/pairing/token", summary="Exchange a pairing code for a token", openapi_extra=_takes(PairingWish)
    )
    async def pair(request: Request, response: Response) -> IssuedToken:
        """A phone that sends its valid personal token gets that one back, and so keeps its car and reservations."""
        wish = await _read(request, PairingWish)
        secret = token_in(request.headers.get("authorization"))
        if (known := tokens.find(secret)) and not known.is_revoked:
            return _issued(response, known, secret)
        code = codes.pop(hash_of(wish.code), None)
        if code is None or time.monotonic() > code.end_s:
            reason = "this pairing code has been used or has expired: scan a new one"
            raise RequestError(403, "bad_pairing_code", reason)
        return _issued(response, *tokens.issue(new_iri(), wish.name, code.token_id))

    server.access.require(Right.WRITE, "GET", "/tokens")
    server.access.require(Right.NONE, "POST", "/pairing/token")


def _members(token: PersonalToken) -> dict[str, Any]:
    return {name: getattr(token, name) for name in ListedToken.model_fields}


def _issued(response: Response, token: PersonalToken, secret: str) -> IssuedToken:
    _do_not_store(response)
    return IssuedToken(**_members(token), token=secret)


def _do_not_store(response: Response) -> None:
    response.headers["Cache-Control"] = "no-store"


def _takes(body: type[BaseModel]) -> dict[str, Any]:
    return {"requestBody": {"content": {"application/json": {"schema": body.model_json_schema()}}}}


async def _read(request: Request, body: type[B]) -> B:
    try:
        return body.model_validate_json(await read_body(request, _MOST_BYTES) or b"{}")
    except ValidationError as error:
        first = error.errors()[0]
        problem = problem_text(first["loc"], first["msg"].removeprefix("Value error, "))
        raise RequestError(400, ReasonCode.MALFORMED, problem) from None
