"""A child's end of the channel that `sib.child_process` opens. It is apart, so that a child need not load asyncio."""

import os
import sys
from multiprocessing.connection import Connection
from typing import Any


def parent() -> "Connection[Any, Any]":
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    return Connection(descriptor)
