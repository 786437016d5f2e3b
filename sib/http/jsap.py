"""The JSON SPARQL Application Profile, which tells SEPA clients where the broker is."""

from collections.abc import Mapping

from starlette.datastructures import URL


def profile(url: URL, namespaces: Mapping[str, str]) -> dict[str, object]:
    """The profile of the SIB whose own `/jsap` was asked for at this URL."""
    prefix, secure = url.path.removesuffix("/jsap"), url.scheme == "https"
    host, port, sockets = url.hostname or "", url.port or (443 if secure else 80), "wss" if secure else "ws"
    triple = {name: {"type": "uri", "value": ""} for name in ("subject", "predicate")}
    triple["object"] = {"type": "literal", "value": ""}
    return {
        "host": f"[{host}]" if ":" in host else host,
        "oauth": {"enable": False},
        "sparql11protocol": {
            "protocol": url.scheme,
            "port": port,
            **{
                kind: {"path": f"{prefix}/{kind}", "method": "POST", "format": "JSON"}
                for kind in ("query", "update")
            },
        },
        "sparql11seprotocol": {
            "protocol": sockets,
            "availableProtocols": {sockets: {"port": port, "path": f"{prefix}/subscribe"}},
        },
        "namespaces": dict(namespaces),
        "queries": {
            "INSTANCES": {
                "sparql": "SELECT ?instance WHERE { ?instance a ?class }",
                "forcedBindings": {"class": {"type": "uri", "value": ""}},
            }
        },
        "updates": {
            "INSERT_LITERAL": {
                "sparql": "INSERT DATA { ?subject ?predicate ?object }",
                "forcedBindings": triple,
            }
        },
    }
