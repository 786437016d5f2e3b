"""The numbers in the JSON Schema of a scenario, and their bounds."""

from simbridge.scenario.validate import bound_text, json_schema


def numbers(schema=None, path=()):
    """Each number or time, as its path and its rules. In a path, NAME is any name, * any index, and 0 the first."""
    schema = schema or json_schema()
    if "$ref" in schema:
        schema = json_schema()["$defs"][schema["$ref"].rpartition("/")[2]]
    if (schema.get("type") in ("number", "integer") and "const" not in schema) or "format" in schema:
        yield path, schema
    for one in schema.get("anyOf", ()):
        yield from numbers(one, path)
    parts = schema.get("properties", {}) | dict(enumerate(schema.get("prefixItems", ())))
    parts |= {"NAME": schema.get("additionalProperties"), "*": schema.get("items")}
    for name, part in parts.items():
        if part:
            yield from numbers(part, (*path, name))


def bounds(rules):
    """Both are allowed values. One that is missing is None."""
    return tuple(rules.get(end, rules.get(f"format{end.title()}")) for end in ("minimum", "maximum"))


def stated(keys):
    """What the manual's column Bounds holds for a row with these keys."""
    cells = [_stated(tuple(key.split("."))) for key in keys]
    return "; ".join(cells[:1] if len(set(cells)) == 1 else filter(None, cells))


def _stated(key):
    spans = []
    for path, rules in numbers():
        if path[: len(key)] == key:
            inner = path[len(key) :]
            name = f"`{inner[-1]}` " if inner and inner[-1] not in ("NAME", "*", *range(9)) else ""
            spans.append(name + " to ".join(map(bound_text, bounds(rules))).replace("T00:00:00+00:00", ""))
    return ", ".join(spans[:1] if len(set(spans)) == 1 else spans)
