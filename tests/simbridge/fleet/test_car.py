import ast
from collections import defaultdict
from dataclasses import fields

from simbridge.fleet.car import Car
from tests.commands import ROOT


def test_each_field_of_a_car_has_one_writer():
    names, writers = {field.name for field in fields(Car)}, defaultdict(set)
    for file in (ROOT / "simbridge").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            is_write = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_write and node.attr in names and ast.unparse(node.value).endswith("car"):
                writers[node.attr].add(file.name)
    assert writers["state"] == {"activity_log.py"}
    assert {name: files for name, files in writers.items() if len(files) > 1} == {}
