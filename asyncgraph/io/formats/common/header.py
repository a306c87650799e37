"""Parses a header line, and checks the file against the counts that it declares."""

import re
from dataclasses import dataclass, replace

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.formats.common.rows import FormatText
from asyncgraph.io.limits import MOST_UNLISTED_VERTICES
from asyncgraph.io.memory import require_memory
from asyncgraph.model.errors import InputError

_MOST_WORDS = 64
_VERTEX_BYTES = 24


@dataclass(frozen=True)
class Header:
    words: list[str]
    line: int
    rest: FormatText

    @classmethod
    def first_in(cls, text: FormatText, comments: str) -> "Header":
        """The first line that is neither blank nor a comment. If there is none, it has no words."""
        comment = f"|[{comments}].*" if comments else ""
        pattern = re.compile(rf"(?:\s+{comment})*+(.*)\n?".encode())
        while (found := pattern.match(text.content, text.start)) and not found[1]:
            if not (following := text.in_next_block()):
                break
            text = following
        assert found
        line = text.line + text.content.count(b"\n", text.start, found.start(1))
        words = found[1].decode(errors="replace").split(None, _MOST_WORDS)
        return cls(words, line, replace(text, start=found.end(), line=line + 1))

    @classmethod
    def among_comments(cls, text: FormatText, pattern: bytes, form: str) -> "Header":
        """The comment that matches `pattern`. It belongs on the first line, but may be below others."""
        first = line = cls.first_in(text, "#")
        while line.words and line.words[0].startswith("%"):
            if re.match(pattern, " ".join(line.words).encode()):
                return line
            check_cancelled()
            line = cls.first_in(line.rest, "#")
        raise first.misformed(form, 0)

    def require_width(self, least: int, most: int, form: str) -> None:
        if not least <= len(self.words) <= most:
            raise self.misformed(form, min(len(self.words), most))

    def misformed(self, form: str, column: int) -> InputError:
        found = repr(" ".join(self.words)[:60]) if self.words else "the end of the file"
        remedy = "Correct the line or, if the file is of another kind, give its `format`"
        return self.error(f"expected '{form}', but found {found}", column, remedy)

    def count(self, column: int) -> int:
        if not re.fullmatch("[0-9]{1,30}", word := self.words[column]):
            raise self.error(f"expected a count, but found {word[:40]!r}", column, "Write it in digits alone")
        return int(word)

    def vertex_count(self, column: int) -> int:
        count, source = self.count(column), self.rest.source
        for _ in source.ahead():
            if count <= MOST_UNLISTED_VERTICES + source.size_seen:
                break
        if count > (most := MOST_UNLISTED_VERTICES + source.size_seen):
            problem = f"the header declares {count:,} vertices, and a file of this size may have {most:,}"
            raise self.error(problem, column, "Correct the count, or list the vertices in `vertices`")
        require_memory(_VERTEX_BYTES * count, source.file)
        return count

    def require_count(self, declared: int, lines: Array, what: str, column: int) -> None:
        """`lines` has the line number of each item that was found."""
        problem = f"the header declares {declared:,} {what}, but the file has {len(lines):,}"
        if len(lines) < declared:
            raise self.error(problem, column, "If the file is not cut short, correct the header")
        if len(lines) > declared:
            remedy = f"Correct the header on line {self.line}, or remove the extra {what}"
            raise InputError(problem, file=self.rest.file, line=int(lines[declared]), column=0, remedy=remedy)

    def error(self, problem: str, column: int, remedy: str) -> InputError:
        return InputError(problem, file=self.rest.file, line=self.line, column=column, remedy=remedy)
