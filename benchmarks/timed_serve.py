"""`maz`, which also writes the time of every step to the file that its first argument names."""

import sys
from pathlib import Path
from unittest.mock import patch

from maz.cli import main
from maz.serve.prometheus import CityMetrics, StepTime

if __name__ == "__main__":
    with Path(sys.argv.pop(1)).open("w", buffering=1) as log:
        observe = CityMetrics.observe

        def logged(metrics: CityMetrics, steps: list[StepTime]) -> None:
            log.write("".join(f"{' '.join(map(str, step))}\n" for step in steps))
            observe(metrics, steps)

        with patch.object(CityMetrics, "observe", logged):
            main()
