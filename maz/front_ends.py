"""Where the phone app and the console's files are: the checkout's `apps` folder, which a wheel has as `maz/apps`.

Many projects have an `apps` of their own. So ours is not installed under that name, and has no `__init__.py`, with
which it would hide theirs in an editable install.
"""

import sys
from pathlib import Path
from types import ModuleType

_MAZ = Path(__file__).parent
APPS_FOLDER = (_MAZ if (_MAZ / "apps").is_dir() else _MAZ.parent) / "apps"


def make_apps_importable() -> None:
    """From now on, `apps` means our folder in this process. Only for a process that runs no user's code."""
    sys.modules["apps"] = ModuleType("apps")
    sys.modules["apps"].__path__ = [str(APPS_FOLDER)]
