import json

import pytest

from simbridge.scenario.sections.stations import StationsSection
from simbridge.station_list import read_station_list


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads text, bytes or JSON from a file whose name tells nothing."""
    path = tmp_path_factory.mktemp("lists") / "list"

    def read(content, **keys):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_station_list(path, StationsSection(**keys))

    return read
