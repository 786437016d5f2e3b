"""The pages of the manual, and the examples on them."""

import re

from tests.commands import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# Its examples need a broker beside the city, and run in tests/kps/mqtt.
MQTT = ROOT / "docs" / "mqtt.md"
# Its examples build on each other, and run in tests/test_tutorial.py.
TUTORIAL = ROOT / "docs" / "tutorial.md"
# Its examples change the clock, and run in tests/maz/testing.
API = ROOT / "docs" / "api.md"
# Its examples share one shell, and run in tests/maz/serve/api.
DRIVER_API = ROOT / "docs" / "driver-api.md"


def examples(page):
    return re.findall(r"^```(python|sh|sparql|toml)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
