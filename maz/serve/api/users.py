"""For which user a request acts."""

from fastapi import Request

from kps.mqtt.names import NAME, NAME_RULE
from ontology import Iri, MalformedMessage
from sib.errors import RequestError
from sib.sparql.iris import is_iri

_NAMED_USERS = "urn:maz:user:"
_LONGEST_IRI = 500

NO_USER = "name the user, as in ?user=alice, or show a personal token"
USER_PARAMETER = {
    "name": "user",
    "in": "query",
    "description": f"Who acts: an IRI, or a name of {NAME_RULE}. Leave it out only with a personal token.",
    "schema": {
        "type": "string",
        "pattern": f"^({NAME.pattern}$|[A-Za-z][A-Za-z0-9+.-]*:)",
        "maxLength": _LONGEST_IRI,
    },
    "example": "alice",
}


def acting_user(request: Request, named: str | None) -> Iri | None:
    """The user of the personal token, or else the one who is named. Raises if they differ."""
    own = request.state.user
    if named is None:
        return Iri(own) if own else None
    user = Iri(_NAMED_USERS + named if NAME.fullmatch(named) else named)
    if own and user != own:
        raise RequestError(
            403, "forbidden", f"a personal token may act only as its own user, which is <{own}>"
        )
    if len(user) > _LONGEST_IRI or not is_iri(user):
        raise MalformedMessage(f"user: it must be an IRI, or a name of {NAME_RULE}")
    return user
