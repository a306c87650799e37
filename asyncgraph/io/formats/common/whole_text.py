"""A file as one string, for formats that pay no heed to lines. It turns offsets into places for errors."""

from asyncgraph.io.text.blocks import Blocks
from asyncgraph.model.errors import InputError


class WholeText:
    def __init__(self, content: Blocks, file: str) -> None:
        self.text = content.whole().decode()
        self.file = file
        self._offset, self._line = 0, 1

    def line_at(self, offset: int) -> int:
        """Counts on from the last call, so that a pass over the text takes linear time."""
        if offset < self._offset:
            self._offset, self._line = 0, 1
        self._line += self.text.count("\n", self._offset, offset)
        self._offset = offset
        return self._line

    def error(self, problem: str, offset: int, remedy: str) -> InputError:
        column = offset - self.text.rfind("\n", 0, offset) - 1
        return InputError(problem, file=self.file, line=self.line_at(offset), column=column, remedy=remedy)
