"""The `maz` command: its arguments, and what it prints.

It may use all other sub-packages, and imports the heavy ones only in the commands that need them.
"""

import sys
from importlib.util import find_spec
from pathlib import Path


def main() -> None:
    """Runs the command, unless a user's own package hides one of ours: then it exits with 2 and names that package."""
    for name in "kps", "ontology", "sib", "simbridge":
        ours, found = Path(__file__).parents[2] / name / "__init__.py", find_spec(name)
        if found and found.origin and Path(found.origin).resolve() != ours.resolve():
            print(
                f"maz: {found.origin} hides MAZ's own package {name}: rename it, or keep its folder out of "
                "PYTHONPATH and start MAZ with the command `maz`",
                file=sys.stderr,
            )
            sys.exit(2)
    from maz.cli.app import run_command

    run_command()
