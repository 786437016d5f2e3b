"""`maz app`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from maz.cli.options import (
    Token,
)
from maz.extras import require_extra
from maz.front_ends import make_apps_importable

if TYPE_CHECKING:
    pass


def phone_app(
    sib: Annotated[
        str | None,
        Option(metavar="URL", envvar="MAZ_SIB", help="An address or a pairing link to connect to."),
    ] = None,
    token: Token = None,
) -> None:
    """Open the phone app in a desktop window."""
    require_extra("app", "the phone app")
    make_apps_importable()
    from apps.android_kivy.main import main

    main(sib, token)
