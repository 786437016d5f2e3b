"""A figure of a run, as reports and tables name it."""

from typing import Any, NamedTuple

from maz.output.csv_file import DECIMALS


class Metric(NamedTuple):
    """`unit` is empty for counts and ratios."""

    label: str
    unit: str
    meaning: str

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


def rounded(summary: dict[str, Any]) -> dict[str, Any]:
    """As summary.json has it."""
    return {
        name: rounded(value) if isinstance(value, dict) else value and round(value, DECIMALS)
        for name, value in summary.items()
    }
