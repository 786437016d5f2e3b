"""The examples of docs/driver-api.md, with curl alone. A comment says what its line must print."""

import os
import re
import shlex
import subprocess

from tests.commands import WAIT_S
from tests.manual import DRIVER_API, examples


def checked(line):
    command, _, comment = line.partition("    # ")
    if not comment:
        return line
    # Reading stops at the expected text, and then a stream gets its Ctrl-C.
    expected = shlex.quote(comment.partition("prints ")[2])
    return f"grep -m1 -F {expected} < <(exec {command}); kill $! 2>/dev/null || true"


def test_a_car_is_booked_and_charged_with_curl_alone(maz_city, program):
    script = "\n".join(checked(line) for _, text in examples(DRIVER_API) for line in text.splitlines())
    program("curl")
    maz_city.resume(300)
    result = subprocess.run(
        [program("bash"), "-exc", script],
        env=os.environ | {"MAZ_SIB": maz_city.url},
        capture_output=True,
        text=True,
        timeout=WAIT_S,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert abs(float(re.search(r'"ended","charged_kwh":([\d.]+)', result.stdout)[1]) - 2) < 0.05
    assert maz_city.car("ev-1").controlled_by is None
