"""Exporting a population as an FMI 2.0 co-simulation unit, with PythonFMU."""

import json
import shutil
import tempfile
from pathlib import Path

from pythonfmu import FmuBuilder

from maz.errors import UsageError
from maz.population import fmu_unit
from maz.population.fleet import population_keys
from simbridge.scenario.schema import Scenario

# FMI 2.0 has no arrays, so each car adds seven variables.
_MOST_CARS = 10_000


def export(scenario: Scenario, path: Path) -> None:
    if scenario.fleet.evs > _MOST_CARS:
        raise UsageError(f"--fmu takes at most {_MOST_CARS:,} cars, not fleet.evs = {scenario.fleet.evs:,}")
    with tempfile.TemporaryDirectory(prefix="maz-") as scratch:
        keys = Path(scratch, fmu_unit.KEYS_FILE)
        keys.write_text(json.dumps(population_keys(scenario)), encoding="utf-8")
        # The host imports the script by its bare name, beside those of other units.
        script = shutil.copy(fmu_unit.__file__, Path(scratch, "maz_households.py"))
        FmuBuilder.build_FMU(script, path, project_files=[keys])
