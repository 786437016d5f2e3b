"""What goes into the APK is Kivy and pure Python, and is all that the app needs."""

import configparser
import importlib.metadata
import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from xml.etree import ElementTree

import yaml

from apps.android_kivy.bundle import _PACKAGES
from kps.client.transport.http import HttpTransport
from maz import __version__
from tests.apps.android_kivy.live_town import TOKEN
from tests.apps.android_kivy.phone import PROBE, opened
from tests.commands import ROOT

FROM_THE_RECENT_APPS = 0x100000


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
    # charset_normalizer is left out: the one in the APK may be compiled for the machine that built it.
    for name in set(spec["app"]["requirements"].split(",")) - {"python3", "openssl", "charset_normalizer"}:
        package = importlib.metadata.distribution(name)
        assert name == "kivy" or "Root-Is-Purelib: true" in package.read_text("WHEEL")
        for top in {file.parts[0] for file in package.files} - {".."}:
            (packages / top).symlink_to(package.locate_file(top))
    (packages / "android.py").symlink_to(PROBE.with_name("android_stand_in.py"))
    python = clean / "bin" / "python"
    assert subprocess.run([python, "-I", "-c", "import numpy"], capture_output=True).returncode == 1

    town, command = serve("--speed=0.1"), (python, PROBE, source / "main.py")
    code = json.loads(HttpTransport(town.url, TOKEN).post_json("pairing/codes", "{}"))
    link = code["links"]["app"]["url"]
    android = {"PYTHONPATH": str(source), "ANDROID_PRIVATE": str(tmp_path), "START_LINK": link}
    with opened(screen, tmp_path, command=command, **android) as phone:
        phone.see(f"127.0.0.1:{town.port}")
        phone.tap("Connect to this city")
        phone.tap("ev-1")
        phone.see("Speed")
        stranger = "maz://pair?url=http://127.0.0.1:1&code=theirs"
        phone.ask("send_intent", stranger)
        phone.see(f".* The app then leaves 127.0.0.1:{town.port}.")
        phone.tap("Ignore the link")
        phone.ask("send_intent", stranger, FROM_THE_RECENT_APPS)
        phone.ask("send_intent", None)
        phone.see("Speed")
        phone.ask("send_intent", "maz://pair")
        phone.tap("This is not a pairing link .*")
        assert town.car().controlled_by
        for tab, shown in {
            "Map": "© .*",
            "Route": "Height profile",
            "Reserve": "Energy",
            "Charge": "Not charging",
        }.items():
            phone.tap(tab)
            phone.see(shown)


def test_the_manifest_gets_clear_text_and_the_pairing_link(tmp_path):
    bundle(tmp_path)
    spec = configparser.ConfigParser()
    spec.read(tmp_path / "buildozer.spec")
    attributes, filters = (
        (tmp_path / spec["app"][f"android.{key}"]).read_text()
        for key in ("extra_manifest_application_arguments", "manifest.intent_filters")
    )
    application = ElementTree.fromstring(
        f'<application xmlns:android="a" {attributes}>{filters}</application>'
    )
    assert application.attrib == {"{a}usesCleartextTraffic": "true"}
    assert application.find("intent-filter/data").attrib == {"{a}scheme": "maz", "{a}host": "pair"}


def test_the_workflow_runs_for_each_package_of_the_bundle():
    # YAML reads the key "on" as true.
    triggers = yaml.safe_load((ROOT / ".github" / "workflows" / "apk.yml").read_text())[True]
    assert {f"{package}/**" for package in _PACKAGES} < set(triggers["pull_request"]["paths"])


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
