"""Progress and warnings for the person at the terminal."""

import logging


def show_messages() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("maz").setLevel(logging.INFO)
