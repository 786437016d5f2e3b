"""What goes into the APK is Kivy and pure Python, and is all that the app needs."""

import configparser
import importlib.metadata
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from maz import __version__
from tests.apps.android_kivy.phone import PROBE, opened
from tests.commands import ROOT


def bundle(folder):
    command = [sys.executable, "-m", "apps.android_kivy.bundle", folder]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_the_bundle_runs_with_nothing_but_the_spec_s_requirements(serve, screen, tmp_path):
    assert bundle(tmp_path).returncode == 0
    spec = configparser.ConfigParser()
    spec.read(tmp_path / "buildozer.spec")
    assert "INTERNET" in spec["app"]["android.permissions"]
    source, clean = tmp_path / spec["app"]["source.dir"], tmp_path / "clean"
    for file in source.rglob("*.*"):
        if file.suffix != ".py":
            file.unlink()

    venv.create(clean, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": clean}))
    for name in set(spec["app"]["requirements"].split(",")) - {"python3", "openssl"}:
        package = importlib.metadata.distribution(name)
        assert name == "kivy" or "Root-Is-Purelib: true" in package.read_text("WHEEL")
        for top in {file.parts[0] for file in package.files} - {".."}:
            (packages / top).symlink_to(package.locate_file(top))
    python = clean / "bin" / "python"
    assert subprocess.run([python, "-I", "-c", "import numpy"], capture_output=True).returncode == 1

    town, command = serve("--speed=0.1"), (python, PROBE, source / "main.py")
    with opened(
        screen, tmp_path, command=command, PYTHONPATH=str(source), ANDROID_PRIVATE=str(tmp_path)
    ) as phone:
        phone.fill("http://192.*", town.pairing_link)
        phone.tap("Connect")
        phone.tap("ev-1")
        for tab, shown in {
            "Map": "© .*",
            "Route": "Height profile",
            "Reserve": "Energy",
            "Charge": "Not charging",
        }.items():
            phone.tap(tab)
            phone.see(shown)


def test_the_apk_has_the_version_of_maz():
    spec = configparser.ConfigParser()
    spec.read(ROOT / "apps" / "android_kivy" / "buildozer.spec")
    assert spec["app"]["version"] == __version__


def test_a_bundle_replaces_only_an_earlier_one(tmp_path):
    assert bundle(tmp_path / "new").returncode == bundle(tmp_path / "new").returncode == 0
    (tmp_path / "source").mkdir()
    (tmp_path / "source" / "mine.txt").write_text("kept")
    result = bundle(tmp_path)
    assert (result.returncode, (tmp_path / "source" / "mine.txt").read_text()) == (2, "kept")
    assert "not from an earlier bundle" in result.stderr


def test_the_logic_loads_no_kivy():
    app = ROOT / "apps" / "android_kivy"
    files = [*app.glob("[!_]*.py"), *app.glob("state/[!_]*.py")]
    modules = [".".join(file.relative_to(ROOT).with_suffix("").parts) for file in files]
    program = f"import sys, {', '.join(modules)}; print('kivy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "False\n"
