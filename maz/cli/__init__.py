"""The `maz` command: its arguments, and what it prints.

It may use all other sub-packages, and imports the heavy ones only in the commands that need them.
"""

from maz.cli.app import main

__all__ = ["main"]
