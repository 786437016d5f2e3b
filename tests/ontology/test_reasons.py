"""The codes of refusals and endings."""

from ontology import ReasonCode
from tests.commands import ROOT


def test_the_manual_explains_every_code():
    page = (ROOT / "docs" / "inputs.md").read_text()
    first_cells = " ".join(row.split("|")[1] for row in page.splitlines() if row.startswith("|"))
    assert [code for code in ReasonCode if f"`{code}`" not in first_cells] == []
