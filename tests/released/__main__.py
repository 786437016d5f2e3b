"""`python tests/released` records the release whose code is imported."""

import sys
from pathlib import Path
from types import ModuleType

if __name__ == "__main__":
    # acnportal installs a package named `tests`, which hides this folder from all but pytest.
    sys.modules["tests"] = ModuleType("tests")
    sys.modules["tests"].__path__ = [str(Path(__file__).resolve().parents[1])]
    from tests.released.record import main

    main()
