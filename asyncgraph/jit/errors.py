"""The errors that say why code is not compiled."""

from asyncgraph.model.errors import with_source_line

LEFT_TO_PYTHON = "is left to Python"
"""Marks a reason as a bailout: Python runs the code instead, and even `mode="compiled"` does not fail."""


class NotCompilable(Exception):
    """The compiled mode cannot do this exactly as Python would."""

    def __init__(self, reason: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.file = file
        self.line = line

    def __str__(self) -> str:
        if self.file is None or self.line is None:
            return self.reason
        return with_source_line(self.reason, self.file, self.line)


class Declined(Exception):
    """The workers have to answer this question, though the next one of its kind may not need them."""


class KernelUnavailable(NotCompilable):
    """Getting the kernel would take more effort than this pass allows. The program itself may be fine."""

    def __init__(self) -> None:
        super().__init__("it has not been compiled yet")
