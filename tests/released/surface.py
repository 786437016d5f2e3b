"""Snapshots of the public surface of the code that is imported. `PARTS` names them all."""

import asyncio
import csv
import json
import re
import zipfile
from enum import Enum
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import rdflib
import typer.main

from kps.mqtt.payloads import COMMANDS, REPORTS
from kps.strategies.built_in import STRATEGIES
from maz.cli.app import app
from maz.serve.gateways import gateway_settings
from maz.serve.server import LiveCity
from maz.serve.simulator.orders import Setup
from maz.settings import read_settings
from maz.studies import NAMES
from sib.http.endpoint import Endpoint
from sib.http.server import Server
from sib.limits import Limits
from simbridge.scenario.load import load_scenario
from simbridge.scenario.schema import Scenario
from tests.released.mqtt_surface import mqtt_topics
from tests.released.python_surface import messages, python_names
from tests.released.snapshot import REQUIRED

# Each is a valid value. The files need not exist: a complaint that they cannot be read shows that they were tried.
_MQTT_SETTINGS = {
    "prefix": "prefix=lab/bologna",
    "period_s": "period_s=0.05",
    "cars": "cars=ev-1,ev-2",
    "queries": "query.load=SELECT * {}",
    "ca_file": "ca_file=missing.pem",
    "cert_file": "cert_file=missing.pem",
    "key_file": "cert_file=missing.pem;key_file=missing.key",
}
_V2X_SETTINGS = {
    "to": "to=2020,127.0.0.1:2021",
    "mode": "mode=booking",
    "interval_s": "interval_s=1.5",
    "arrivals": "arrivals=0",
}


def _default(value):
    """1 and 1.0 are one default."""
    return "default " + re.sub(r"(?<=\d)\.0(?=[],}]|$)", "", json.dumps(value))


def commands():
    snapshot = _command("maz", typer.main.get_command(app))
    sources = (
        path for name in ("kps", "maz", "sib", "simbridge") for path in Path(files(name)).rglob("*.py")
    )
    variables = {name for path in sources for name in re.findall(r'"(MAZ_[A-Z_]+)"', path.read_text())}
    return snapshot | {
        "environment": {name: [] for name in sorted(variables)},
        "studies": {name: [] for name in NAMES},
    }


def _command(name, command):
    snapshot, position = {name: {}}, 0
    for one in command.params:
        traits = [REQUIRED if one.required else _default(one.default)]
        traits += [f"environment {one.envvar}"] * bool(one.envvar) + ["repeatable"] * one.multiple
        if isinstance(one.default, Enum):
            traits += [f"takes {choice.value}" for choice in type(one.default)]
        if one.param_type_name == "argument":
            position += 1
            snapshot[name][f"argument {position}"] = traits
        else:
            kind = "flag" if one.is_flag else "has a value"
            snapshot[name] |= {option: [kind, *traits] for option in (*one.opts, *one.secondary_opts)}
    for word, inner in getattr(command, "commands", {}).items():
        snapshot |= _command(f"{name} {word}", inner)
    return snapshot


def routes():
    server = Server(Endpoint(port=0))
    try:
        snapshot = {"maz sib": _routes(server.app)}
        asyncio.run(_add_city(server))
        return snapshot | {"maz serve": _routes(server.app)}
    finally:
        # Only a run gives the port back.
        server.stop()
        asyncio.run(server.run())


async def _add_city(server):
    LiveCity(server, Setup(load_scenario("demo")), {}, None)


def _routes(application):
    found = {}
    for route in application.routes:
        # A client never sees the name of a path's parameter.
        path = re.sub(r"\{\w+", "{", route.path)
        # A parameter that takes slashes also takes a plain name.
        for form in path, path.replace("{:path}", "{}"):
            found.setdefault(form, set()).update(getattr(route, "methods", ["WebSocket"]))
    return {path: sorted(methods) for path, methods in sorted(found.items())}


def scenario_keys():
    schema = Scenario.model_json_schema()
    return _objects("scenario", schema, schema["$defs"]) | {
        "strategies": {name: [] for name in STRATEGIES},
        "vehicle types": {name: [] for name in load_scenario("demo").vehicle_types},
        "bundled scenarios": {name: [] for name in ("demo", "bologna") if load_scenario(name)},
    }


def _objects(owner, schema, definitions):
    """An object of a JSON Schema and those within it, by their paths, since the names of classes are inner design."""
    snapshot = {owner: {}}
    for key, rules in schema["properties"].items():
        traits, tables = [REQUIRED] * (key in schema.get("required", ())), {}
        for one in rules.get("anyOf", [rules]):
            for suffix, inner in (
                ("", one),
                (".NAME", one.get("additionalProperties")),
                ("[]", one.get("items")),
            ):
                if isinstance(inner, dict) and "$ref" in inner:
                    table = definitions[inner["$ref"].rpartition("/")[2]]
                    tables |= _objects(f"{owner}.{key}{suffix}", table, definitions)
                elif isinstance(inner, dict):
                    traits += [f"takes {value}" for value in _values(inner) if not suffix or "enum" in inner]
        # The default of a table is that of its keys, which may become more.
        if "default" in rules and not tables:
            traits.append(_default(rules["default"]))
        snapshot[owner][key] = traits
        snapshot |= tables
    return snapshot


def _values(rules):
    if "enum" in rules or "const" in rules:
        return map(repr, rules.get("enum") or [rules["const"]])
    return ["integer", "number"] if rules["type"] == "number" else [rules["type"]]


def terms():
    graph = rdflib.Graph().parse(data=(files("ontology") / "ioe.ttl").read_text(), format="turtle")
    held = rdflib.RDF.type, rdflib.RDFS.subClassOf, rdflib.RDFS.range, rdflib.URIRef("urn:maz:ontology#unit")
    snapshot = {}
    for term in sorted({subject for subject in graph.subjects() if "#" in subject}):
        namespace, _, name = term.partition("#")
        snapshot.setdefault(f"{namespace}#", {})[name] = sorted(
            f"{graph.qname(predicate)} {value.n3(graph.namespace_manager)}"
            for predicate in held
            for value in graph.objects(term, predicate)
            if not isinstance(value, rdflib.BNode)
        )
    return snapshot


def settings():
    limits = {name: f"{name}=7" for name in vars(Limits())}
    return {
        "--limit": _settings(lambda texts: Limits(**read_settings(Limits, texts, "limit")), limits),
        "--mqtt-set": _settings(
            lambda texts: gateway_settings("mqtt", "mqtts://127.0.0.1", texts), _MQTT_SETTINGS
        ),
        "--v2x-set": _settings(lambda texts: gateway_settings("v2x", "2012", texts), _V2X_SETTINGS),
    }


def _settings(parse, examples):
    found, defaults = {}, parse([])
    for name, example in examples.items():
        try:
            is_taken = getattr(parse(example.split(";")), name) != getattr(defaults, name)
        except ValueError as error:
            is_taken = "cannot read missing.pem" in str(error)
        found[name] = [_default(getattr(defaults, name)), *[f"takes {example}"] * is_taken]
    return found


def mqtt():
    snapshot = mqtt_topics()
    for topic, payloads in ("commands", COMMANDS), ("report", REPORTS):
        schema = payloads.json_schema()
        for tag, reference in schema["discriminator"]["mapping"].items():
            payload = schema["$defs"][reference.rpartition("/")[2]]
            snapshot |= _objects(f"{topic} {tag}", payload, schema["$defs"])
            del snapshot[f"{topic} {tag}"][schema["discriminator"]["propertyName"]]
    return snapshot


def results(folder):
    """The files that `make_results` has written, with their columns, keys, sheets or FMI variables."""
    snapshot = {}
    for command in "run", "population", "sweep":
        for path in sorted((folder / command).glob("*.*")):
            snapshot[f"{command}/{path.name}"] = _contents(path)
    return snapshot


def _contents(path):
    if path.suffix == ".csv":
        return {column: [] for column in next(csv.reader(path.read_text("utf-8-sig").splitlines()))}
    if path.suffix == ".json":
        document = json.loads(path.read_text())
        return {key: [] for key in (document[0] if isinstance(document, list) else document)}
    if path.suffix == ".xlsx":
        return {sheet.title: [cell.value for cell in sheet[1]] for sheet in openpyxl.load_workbook(path)}
    if path.suffix == ".fmu":
        with zipfile.ZipFile(path) as unit:
            model = ElementTree.fromstring(unit.read("modelDescription.xml"))
        return {
            one.get("name"): [one[0].tag, one.get("causality"), one.get("variability")]
            for one in model.iter("ScalarVariable")
        }
    return {}


PARTS = {
    part.__name__: part
    for part in (python_names, messages, commands, routes, scenario_keys, terms, settings, mqtt)
}
