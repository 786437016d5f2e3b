"""Small grids as users write them."""

import json

from kps.grid.flow import PowerFlow
from kps.grid.network_file import read_network

CLOSED = {"from_status": 1, "to_status": 1}


def two_bus(load_kw=0, **more):
    """A stiff 10 kV source, and a line of 3 + 4j ohms that is rated 100 A."""
    data = {
        "node": [
            {"id": 1, "name": "Plant", "u_rated": 10e3, "lat": 44.6, "lon": 11.34},
            {"id": 2, "name": "Village", "u_rated": 10e3, "lat": 44.49, "lon": 11.34},
        ],
        "line": [
            {
                "id": 3,
                "name": "=Cable",
                "from_node": 1,
                "to_node": 2,
                "r1": 3,
                "x1": 4,
                "c1": 0,
                "tan1": 0,
                "i_n": 100,
            }
            | CLOSED
        ],
        "source": [{"id": 4, "node": 1, "status": 1, "u_ref": 1, "sk": 1e20}],
        "sym_load": [
            {"id": 5, "node": 2, "status": 1, "type": 0, "p_specified": load_kw * 1000, "q_specified": 0}
        ],
    }
    return {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data | more}


def flow_of(document):
    return PowerFlow(read_network(json.dumps(document)))


def saved(folder, document):
    """The overrides that put a city on this grid, with steady loads."""
    (folder / "grid.json").write_text(json.dumps(document))
    return f"grid.file={folder / 'grid.json'}", f"grid.hourly_load={[1] * 24}", "grid.load_noise=0"
