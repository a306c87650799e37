"""Why something is not compiled."""

from asyncgraph.model.errors import with_source_line

LEFT_TO_PYTHON = "is left to Python"
"""In the reason for a refusal or a trap: machine code is only unsure, so Python stands in, in any mode."""


class NotCompilable(Exception):
    """The compiled mode cannot do this exactly as Python would."""

    def __init__(self, reason: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.file = file
        self.line = line

    def __str__(self) -> str:
        return (
            self.reason
            if self.file is None or self.line is None
            else with_source_line(self.reason, self.file, self.line)
        )


class KernelUnavailable(NotCompilable):
    """The kernel would take more effort than is allowed. That is no fault of the program."""

    def __init__(self) -> None:
        super().__init__("it has not been compiled yet")
