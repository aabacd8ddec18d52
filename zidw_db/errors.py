"""The one exception that users see."""


class ZidwError(Exception):
    """A mistake that the user can mend: `cause` says what is wrong and `cure` what to do."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(cause, cure)
        self.cause = cause
        self.cure = cure

    def __str__(self) -> str:
        return f"{self.cause} {self.cure}".strip()
