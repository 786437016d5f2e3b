"""The baseline: the real broker with SEPA's method, which runs every subscription again after every update."""

from unittest.mock import patch

from maz.cli import main
from sib.store.read_index import ReadIndex

if __name__ == "__main__":
    with patch.object(ReadIndex, "affected", lambda readers, *change: list(readers._all)):
        main()
