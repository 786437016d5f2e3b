"""A snapshot of one part of the public surface, and what breaks it.

A snapshot maps each owner (a class, a command, a file) to its members, and each member to its traits in words.
"""

import json
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface"))
REQUIRED = "required"


def broken_promises(released, present):
    """A line for each thing that is gone, each trait that is lost, and each new demand on a caller."""
    broken = []
    for owner, members in released.items():
        if owner not in present:
            broken.append(f"{owner} is gone")
            continue
        now = present[owner]
        for member, traits in members.items():
            if member not in now:
                broken.append(f"{owner}: {member} is gone")
            elif lost := [trait for trait in traits if trait != REQUIRED and trait not in now[member]]:
                broken.append(f"{owner}: {member} has lost {lost}, and has {now[member]}")
        for member, traits in now.items():
            if REQUIRED in traits and REQUIRED not in members.get(member, ()):
                broken.append(f"{owner}: {member} is newly required")
    return broken


def read_snapshot(release, part):
    """Empty for a part that is younger than the release."""
    path = release / "surface" / f"{part}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def write_snapshot(release, part, snapshot):
    """JSON with a line for each member."""

    def block(owner):
        lines = ",".join(
            f"\n    {json.dumps(name)}: {json.dumps(traits)}" for name, traits in snapshot[owner].items()
        )
        return f"  {json.dumps(owner)}: {{{lines}" + ("\n  }" if lines else "}")

    (release / "surface").mkdir(parents=True, exist_ok=True)
    (release / "surface" / f"{part}.json").write_text(
        "{\n" + ",\n".join(map(block, sorted(snapshot))) + "\n}\n"
    )
