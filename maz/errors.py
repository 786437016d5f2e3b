"""A mistake in how the command was used."""


class UsageError(ValueError):
    """The text is one line that names the cause."""
