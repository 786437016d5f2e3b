"""The errors that the broker reports: one to whoever starts it, and one to its clients."""


class SetupError(ValueError):
    """A server cannot start as asked. The message is one line that names the cause."""


class RequestError(ValueError):
    """A request was not carried out, and changed nothing."""

    def __init__(self, status: int, code: str, description: str) -> None:
        super().__init__(status, code, description)
        self.status = status
        self.code = code
        self.description = description

    def __str__(self) -> str:
        return self.description

    def as_json(self) -> dict[str, object]:
        """The error object of the SEPA protocol, used on HTTP too."""
        return {"error": self.code, "error_description": self.description, "status_code": self.status}
