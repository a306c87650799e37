"""Rewrites delimited text, as people write it, into the strict CSV that Arrow's reader needs.

The dialect is detected from the top of the file, and then each block is rewritten independently. Comments
become empty lines, so that the line numbers in errors stay right.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from asyncgraph.io.limits import LONGEST_LINE, LONGEST_PREAMBLE
from asyncgraph.io.tables.cells import SPREADSHEET_ERROR
from asyncgraph.io.tables.names import VALUE
from asyncgraph.io.tables.table import SAMPLE_ROWS, cancellable
from asyncgraph.io.text.blocks import Block, Blocks
from asyncgraph.io.text.search import contains, count, has_lone_returns, line_at, replace, with_line_feeds
from asyncgraph.model.errors import InputError

BLANKS = " \t\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{BYTE ORDER MARK}"
"""What is trimmed from the ends of a field that is not in quotes."""

_QUOTED = '"[^"]*"'
_RULE = r"(?:[+|: \t]*(?:---|===)[-=+|:,; \t]*|```[a-z]*)\r?$"
"""A line under a header, or Markdown's fence."""
_SKIPPED = rf"#.*|%(?![0-9A-Fa-f]{{2}}).*|// .*|{_RULE}"
_DATA_LINE = re.compile(rf'(?m)^[ \t]*+(?:{_SKIPPED}|((?:[^"\r\n]++|{_QUOTED}|")++))'.encode())
_EXCEL_HINT = re.compile(rb"sep=([,;|\t])(?=[\r\n])")
_NUMERIC_IDS = re.compile(r"-?\d+[ \t,;|]+-?\d")
_DECIMAL_COMMA = re.compile(r"(?<![^;])(-?[\d.]+),(\d+)(?![^;])")
_NETWORKX_LINE = re.compile(rf".*[ \t,]\{{(?:'({VALUE})': [^,{{}}]+)?\}}\r?\n".encode())
_SPACED_FIELDS = re.compile(r"-?\d+ +-?\d|\S+ +\S+ +-?\d+(,\d+)?$")


@dataclass(frozen=True)
class Dialect:
    file: str
    delimiter: str
    """A space stands for any run of blanks."""
    has_numeric_ids: bool
    networkx_attribute: str | None
    """NetworkX's `write_edgelist` ends each line with `{}` or `{'weight': 2}`."""
    comments_like_rows: dict[int, str] = field(default_factory=dict, compare=False)
    """For each field count, a comment among the rows that has that many fields. `strict` fills it."""

    @classmethod
    def of(cls, content: Blocks, delimiter: str | None, fallback: str) -> "Dialect":
        size = 1 << 12
        while True:
            head = content.peek(size)
            text = with_line_feeds(head)
            attribute = (first[1] or b"weight").decode() if (first := _NETWORKX_LINE.match(text)) else None
            hint = _EXCEL_HINT.match(text)
            lines = _first_lines(_without_dicts(text, attribute)[hint.end() if hint else 0 :])
            if len(lines) == SAMPLE_ROWS or len(head) < size or (lines and size > LONGEST_PREAMBLE):
                break
            if size > LONGEST_PREAMBLE:
                problem = f"it begins with over {LONGEST_PREAMBLE >> 20} MiB of comments and blank lines"
                raise InputError(problem, file=content.file, remedy="Check that it is the right file")
            size = min(2 * len(head), LONGEST_PREAMBLE + 1)
        delimiter = delimiter or (hint[1].decode() if hint else _find_delimiter(lines, content.file))
        has_numeric_ids = bool(lines) and all(map(_NUMERIC_IDS.match, lines[1:] or lines))
        return cls(content.file, delimiter or fallback, has_numeric_ids, attribute)

    def whole_records(self, blocks: Iterable[bytes]) -> Iterator[Block]:
        """Blocks that do not end inside double quotes, and whose lines end in LF or CRLF."""
        unfinished, line = b"", 1
        for block in chain(blocks, [b""]):
            text = unfinished + block
            # An unclosed quote is passed on to `strict`, which reports its position.
            stop = self._end_of_records(text) if block and len(unfinished) <= LONGEST_LINE else len(text)
            text, unfinished = text[:stop], text[stop:]
            if has_lone_returns(text):
                has_quotes = b'"' in text
                text = self._replace_unquoted(text, r"\r\n?", b"\n") if has_quotes else with_line_feeds(text)
            if text:
                yield Block(text, line)
                line += count(text, b"\n")

    def strict(self, block: Block) -> Block:
        """The block without comments and padding."""
        text = _without_dicts(block.text, self.networkx_attribute)
        if block.line == 1 and (hint := _EXCEL_HINT.match(text)):
            text = text[hint.end() :]
        if self.delimiter == " " and b"\t" in text:
            text = self._replace_unquoted(text, r"\t", b" ") if b'"' in text else text.replace(b"\t", b" ")
        self._collect_comments_like_rows(text, is_top=block.line == 1)
        text = _strip_clutter(text, self.delimiter, self._comment(text, "."))
        if self.delimiter == "\t" and b" " in text:
            text = _spaces_to_tabs(text)
        _require_clear_fields(cleaned := Block(text, block.line), self.delimiter, self.file)
        return cleaned

    def _collect_comments_like_rows(self, text: bytes, *, is_top: bool) -> None:
        """Among string ids, `% Change,Revenue` may be an edge. Prose would have a space after the comma."""
        if self.has_numeric_ids or self.delimiter == " " or not (b"#" in text or b"%" in text):
            return
        comment, mark = self._comment(text), re.escape(self.delimiter)
        top = re.match(rf"(?m)(?:(?:{comment})?\r?\n)*+".encode(), text) if is_top else None
        text = text[top.end() :] if top else text
        pattern = rf"(?m)^[#%] [^\r\n{mark}]+(?:{mark}[^\s{mark}][^\r\n{mark}]*)+\r?$"
        if contains(text, pattern) and (found := re.search(pattern.encode(), text)):
            line = found[0].decode(errors="replace").strip()
            self.comments_like_rows.setdefault(line.count(self.delimiter) + 1, line)

    def _comment(self, text: bytes, character: str = r"[^\r\n]") -> str:
        """The pattern of a comment. `#python` is one among numeric ids, but may be an id among strings."""
        if self.has_numeric_ids and not (b"#" in text and contains(text, SPREADSHEET_ERROR)):
            return rf"[ \t]*(?:[#%]|//){character}*"
        return rf"[ \t]*(?:[#%]|//)(?:[-=#%! \t]{character}*|\r?$)"

    def _end_of_records(self, text: bytes) -> int:
        if b'"' not in text:
            return len(text)
        if count(text, b'"') % 2 == 0 and not contains(text, r'(?:\A|[\r\n])[ \t]*(?:[#%]|//)[^\r\n]*"'):
            return len(text)
        record = rf'(?>{self._comment(text)}|(?:[^"\r\n]++|"[^"]*+")*+)'
        records = re.match(rf"(?:{record}(?:\r\n?|\n))*+".encode(), text)
        return records.end() if records else 0

    def _replace_unquoted(self, text: bytes, pattern: str, replacement: bytes) -> bytes:
        # A quote inside a comment does not start a quoted field.
        either = rf"((?<![^\r\n])(?={self._comment(text)})[^\r\n]*|{_QUOTED})|{pattern}"
        return re.sub(either.encode(), lambda match: match[1] or replacement, text)


def _without_dicts(text: bytes, attribute: str | None) -> bytes:
    if attribute is None:
        return text
    text = replace(text, rf"(?m)\{{'{attribute}': (?:np\.\w+\()?([^,}}()]+)\)?\}}(\r?)$", r"\1\2")
    return replace(text, r"(?m)\{\}(\r?)$", r"1.0\1")


def _first_lines(text: bytes) -> list[str]:
    """A sample of the data lines, without quoted text or the spaces after commas."""
    lines = (match[1].decode().strip() for match in cancellable(_DATA_LINE.finditer(text)) if match[1])
    sample = islice(filter(None, lines), SAMPLE_ROWS)
    return [re.sub(r",\s+", ",", re.sub(_QUOTED, '""', line)) for line in sample]


def _find_delimiter(lines: list[str], file: str) -> str | None:
    lines = [_DECIMAL_COMMA.sub(r"\1.\2", line) if ";" in line else line for line in lines]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t,;|"}
    marks = [mark for mark, count in counts.items() if count and (mark in lines[0] or count > len(lines) / 2)]
    if not marks:
        return None
    marks = [mark for mark in marks if counts[mark] == len(lines)] or marks
    # Names hold commas far more often than tabs.
    most = max(counts[mark] for mark in marks)
    marks = ["\t"] if "\t" in marks else [mark for mark in marks if counts[mark] == most]
    if all(map(_SPACED_FIELDS.match, lines)):
        marks.append(" ")
    if len(marks) > 1:
        problem = f"the fields could be separated by {' or by '.join(map(repr, marks))}"
        remedy = "Add a header line, or give `format` as csv, tsv or whitespace"
        raise InputError(problem, file=file, remedy=remedy)
    return marks[0]


def _strip_clutter(text: bytes, delimiter: str, comment: str) -> bytes:
    # Most files have comments at the top alone, and then need no rewriting.
    if top := re.match(rf"(?m)(?:{comment}\n)++".encode(), text):
        text = b"\n" * top[0].count(b"\n") + text[top.end() :]

    mark = re.escape(delimiter)
    blanks = BLANKS.replace("\t", "") if delimiter == "\t" else BLANKS
    pad = f"(?:{'|'.join(blanks)})"  # Not a character class, because the pattern is matched against bytes.
    clutter = "|".join(
        [
            f"^{comment}",
            f"^{_RULE}",
            rf"^(?:{pad}|{mark})+\r?$",  # a spreadsheet's empty row
            f"^{pad}+",
            rf"{pad}+\r?$",
            f"{pad}+({mark}){pad}*",
            f"({mark}){pad}+",
        ]
    )
    if not contains(text, f"(?m){clutter}"):
        return text
    return replace(text, f"(?m)({_QUOTED})|{clutter}", r"\1\2\3")


def _spaces_to_tabs(text: bytes) -> bytes:
    """Puts tabs in lines of numbers that have spaces instead, as lines added by hand often do."""
    for width in (2, 3):
        pattern = "(?m)^" + " +".join([r"([-\d.]+)"] * width) + r"\r?$"
        if not contains(text, pattern):
            continue
        if b'"' in text:
            text = re.sub(f"{pattern}|{_QUOTED}".encode(), _joined_by_tabs, text)
        else:
            text = replace(text, pattern, "\t".join(rf"\{group + 1}" for group in range(width)))
    return text


def _joined_by_tabs(match: re.Match[bytes]) -> bytes:
    return b"\t".join(match.groups()) if match[1] else match[0]


def _require_clear_fields(block: Block, delimiter: str, file: str) -> None:
    """Arrow's reader would let an unclosed quote swallow later rows, and does not support comments."""
    text = block.text
    if not any(mark in text for mark in (b'"', b"#", b"%")):
        return
    mark = re.escape(delimiter)
    plain = rf'[^"\n{mark}]'
    rest = f'(?:{plain}|"{plain}*")*'
    any_field = f"(?:(?:{_QUOTED})+|{plain}{rest})?"
    first_field = rf'(?:(?:{_QUOTED})+|(?:[^#%"\n{mark}]|%[0-9A-Fa-f]{{2}}){rest})?'
    line = rf"{first_field}(?:{mark}{any_field})*\r?"
    if contains(text, rf"\A(?:{line}\n)*{line}\z"):
        return
    clear = re.match(rf"(?:{line}\n)*+".encode(), text)
    offset = clear.end() if clear else 0
    if (sign := chr(text[offset])) in "#%":
        problem = f"this line could be a comment, or begin with an id that begins with {sign!r}"
        remedy, column = f"Put a space after the {sign!r} of a comment, or the id in double quotes", 0
    else:
        whole_fields = re.compile(f"(?:{any_field}{mark})*+".encode()).match(text, offset)
        unquoted = re.sub(_QUOTED.encode(), b"", whole_fields[0] if whole_fields else b"")
        column = unquoted.count(delimiter.encode())
        problem = "a double quote is not closed, or is not at the end of its field"
        remedy = 'Put the whole field in quotes and double those inside it, as in "5"" disk"'
    number = block.line + line_at(text, offset) - 1
    raise InputError(problem, file=file, line=number, column=column, remedy=remedy)
