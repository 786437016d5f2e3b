"""The manual's examples of tests, and of the JSON API."""

import os
import runpy
import subprocess

import pytest

from kps.client import KP
from ontology import Clock
from tests.commands import ROOT, eventually
from tests.manual import API, PAGES, examples

TESTS = {text for page in PAGES for _, text in examples(page) if text.startswith("def test_")}


@pytest.mark.parametrize("text", sorted(TESTS), ids=lambda text: text[4:].partition("(")[0])
def test_an_example_test_passes(maz_city, text):
    names = runpy.run_path(ROOT / "examples" / "charging_app" / "my_app.py") | {
        "pytest": pytest,
        "KP": KP,
        "Clock": Clock,
    }
    exec(text, names)
    names[text[4:].partition("(")[0]](maz_city)


def test_the_api_s_examples_run(maz_city, program):
    (_, shell), (_, sparql) = examples(API)
    program("curl")
    result = subprocess.run(
        ["sh", "-ec", shell], env=os.environ | {"MAZ_SIB": maz_city.url}, capture_output=True, text=True
    )
    assert (result.returncode, '"state":"charging"' in result.stdout, maz_city.sim_s) == (0, True, 0), (
        result.stderr
    )
    KP(maz_city.url).update(sparql)
    eventually(lambda: maz_city.sim_s == 60)
    assert (maz_city.plug("3-1").in_service, maz_city.car("ev-1").soc < 0.11) == (False, True)
