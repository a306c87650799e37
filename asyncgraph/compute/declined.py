"""Why something is not compiled."""

import linecache
import os

LEFT_TO_PYTHON = "is left to Python"
"""In the reason for a refusal or a trap: machine code is only unsure, so Python stands in, in any mode."""


class Declined(Exception):
    """The compiled mode cannot do this exactly as Python would."""

    def __init__(self, reason: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.file = file
        self.line = line

    def __str__(self) -> str:
        return (
            self.reason if self.file is None or self.line is None else at(self.reason, self.file, self.line)
        )


def at(problem: str, file: str, line: int) -> str:
    source = linecache.getline(file, line).strip()
    return f"{problem} ({os.path.basename(file)}, line {line}{f': `{source}`' if source else ''})"
