"""The script inside an exported unit. It runs in the host's Python, which must have the MAZ that exported it."""

import ctypes
import json
import os
import sys
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from pythonfmu import DefaultExperiment, Fmi2Causality, Fmi2Initial, Fmi2Slave, Fmi2Variability, Real

from maz.population.fleet import UNUSED_MAP
from simbridge.households.standalone import StandaloneHouseholds
from simbridge.scenario.schema import Scenario

KEYS_FILE = "population.json"

_OUTPUTS = "power_kw", "soc", "plug_out_s", "min_soc", "capacity_kwh", "wallbox_kw"
_TOLERANCE_S = 1e-6


class Households(Fmi2Slave):  # type: ignore[misc]
    """Takes steps of any length. A sample has the set-points that were in force at its start."""

    description = "Household electric cars, controlled by a set-point for each wallbox"

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        keys = json.loads(Path(self.resources, KEYS_FILE).read_bytes())
        self._engine = engine = StandaloneHouseholds(
            Scenario.model_validate(keys | {"map": UNUSED_MAP}, strict=False)
        )
        self._state, self._start_s = engine.state(), 0.0
        # Some hosts refuse NaN as a start value, and a wallbox's own power asks for the same.
        self._inputs_kw = self._state.wallbox_kw.copy()
        self._held_kw = self._inputs_kw.copy()
        self.default_experiment = DefaultExperiment(0, engine.samples * engine.step_s, engine.step_s)
        cars = range(engine.people.count)
        for car in cars:
            access = {
                "getter": partial(self._inputs_kw.item, car),
                "setter": partial(self._inputs_kw.__setitem__, car),
            }
            self._add(f"setpoint_kw[{car + 1}]", causality=Fmi2Causality.input, **access)
        output = {"causality": Fmi2Causality.output, "initial": Fmi2Initial.exact}
        for name in _OUTPUTS:
            for car in cars:
                self._add(f"{name}[{car + 1}]", getter=partial(self._read, name, car), **output)
        self._add("other_load_kw", getter=lambda: self._state.other_load_kw, **output)

    def to_xml(self, *options: Any) -> Element:
        """No output follows an input at once, which a host must know to close a loop around the unit."""
        root: Element = super().to_xml(*options)
        for output in root.iterfind("ModelStructure/Outputs/Unknown"):
            output.set("dependencies", "")
        return root

    def setup_experiment(self, start_time: float, *stop_time_and_tolerance: object) -> None:
        self._start_s = start_time

    def exit_initialization_mode(self) -> None:
        """PythonFMU 0.7 releases its hold on Python twice when the process ends, which can abort the host.

        A host that is itself Python needs no such hold, so it is given up now.
        """
        if sys.platform == "linux" and sys.orig_argv:
            library = ctypes.CDLL(f"{self.resources}/../binaries/linux64/{self.modelName}.so", os.RTLD_NOLOAD)
            library.finalizePythonInterpreter()
            ctypes.CDLL(None).dlclose(ctypes.c_void_p(library._handle))

    def do_step(self, current_time: float, step_size: float) -> bool:
        engine, from_s = self._engine, current_time - self._start_s
        if from_s <= engine.sample * engine.step_s + _TOLERANCE_S:
            self._held_kw = self._inputs_kw.copy()
        while (engine.sample + 1) * engine.step_s <= from_s + step_size + _TOLERANCE_S:
            engine.step(self._held_kw)
            self._state, self._held_kw = engine.state(), self._inputs_kw.copy()
        return True

    def _add(self, name: str, **traits: object) -> None:
        variable = Real(name, variability=Fmi2Variability.discrete, **traits)
        # A host may write an output's start value back.
        variable.setter = variable.setter or (lambda value: None)
        self.register_variable(variable)

    def _read(self, name: str, car: int) -> float:
        return float(getattr(self._state, name)[car])
