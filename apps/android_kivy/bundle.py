"""Gathers what goes into the APK, and nothing of the server: python -m apps.android_kivy.bundle FOLDER"""

import shutil
import sys
from pathlib import Path

_APP = Path(__file__).parent
_PACKAGES = "apps/android_kivy", "kps/charging", "kps/client", "kps/store", "kps/streets", "ontology"
_START = "from apps.android_kivy.main import main\n\nmain(None, None)\n"


def bundle(folder: Path) -> None:
    """Writes `buildozer.spec` and `manifest`, and replaces `source`, so that buildozer's own downloads stay."""
    root, source = _APP.parents[1], folder / "source"
    if source.exists():
        if not (source / _PACKAGES[0]).is_dir() or _APP.is_relative_to(source.resolve()):
            raise FileExistsError(f"{source} exists and is not from an earlier bundle")
        shutil.rmtree(source)
    for package in _PACKAGES:
        shutil.copytree(root / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
        (source / package.partition("/")[0] / "__init__.py").touch()
    (source / "main.py").write_text(_START)
    shutil.copy(_APP / "buildozer.spec", folder)
    shutil.copytree(_APP / "manifest", folder / "manifest", dirs_exist_ok=True)


if __name__ == "__main__":
    try:
        if len(sys.argv) != 2:
            raise ValueError("name one folder to write the bundle to, such as build/android")
        bundle(Path(sys.argv[1]))
    except (OSError, ValueError) as error:
        print(f"bundle: {error}", file=sys.stderr)
        sys.exit(2)
