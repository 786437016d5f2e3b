"""A missing extra is answered with its install command."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("kivy", "app", "app"),
        ("asn1tools", "serve --v2x=0", "v2x"),
        ("pythonfmu", "population --out=out --fmu", "fmi"),
        ("distributed", "sweep demo --out=out --scheduler=tcp://127.0.0.1:1", "cluster"),
    ],
)
def test_a_missing_extra_is_one_line(module, arguments, extra, tmp_path):
    program = f"import sys; sys.modules[{module!r}] = None; from maz.cli import main; main()"
    command = [sys.executable, "-c", program, *arguments.split()]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 2
    assert result.stderr.endswith(f"pip install '.[{extra}]'\n")
