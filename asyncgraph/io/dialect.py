"""Delimited text as people write it, turned into the strict CSV that Arrow's reader needs.

Every line stays where it is, so that errors can name it: comments become empty lines.
"""

import re
from itertools import islice

from asyncgraph.io.names import VALUE
from asyncgraph.io.table import SAMPLE_ROWS
from asyncgraph.io.text import any_block, any_line_contains, contains, has, line_at, replace, rewritten
from asyncgraph.model.errors import InputError

BLANKS = " \t\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{BYTE ORDER MARK}"
"""What is trimmed from the ends of a field that is not in quotes."""
SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]+[!?])"

_QUOTED = '"[^"]*"'
_RULE = r"(?:[+|: \t]*(?:---|===)[-=+|:,; \t]*|```[a-z]*)\r?$"
"""A line under a header, or Markdown's fence."""
_SKIPPED = rf"#.*|%(?![0-9A-Fa-f]{{2}}).*|// .*|{_RULE}"
_DATA_LINE = re.compile(rf'(?m)^[ \t]*+(?:{_SKIPPED}|((?:[^"\r\n]++|{_QUOTED}|")++))'.encode())
_EXCEL_HINT = re.compile(rb"sep=([,;|\t])(?=\r?\n)")
_NUMERIC_IDS = re.compile(r"-?\d+[ \t,;|]+-?\d")
_DECIMAL_COMMA = re.compile(r"(?<![^;])(-?[\d.]+),(\d+)(?![^;])")
_NETWORKX_LINE = re.compile(rf".*[ \t,]\{{(?:'({VALUE})': [^,}}]+)?\}}\r?\n".encode())
_SPACED_FIELDS = re.compile(r"-?\d+ +-?\d|\S+ +\S+ +-?\d+(,\d+)?$")


def with_line_feeds(text: bytes) -> bytes:
    """Ends lines with LF or CRLF, and drops the mark with which DOS ends a file."""
    text = text.removesuffix(b"\x1a")
    if has(text, b"\r") and any_line_contains(text, r"\r[^\n]"):
        return _replace_unquoted(text, r"\r\n?", b"\n")
    return text


def strict_csv(text: bytes, file: str, delimiter: str | None, fallback: str) -> tuple[bytes, str]:
    """The text without comments and padding, and its delimiter. A space stands for any run of blanks."""
    text = _without_networkx_dicts(text)
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1].decode()
    lines = _first_lines(text)
    delimiter = delimiter or _find_delimiter(lines, file) or fallback
    if delimiter == " " and has(text, b"\t"):
        text = (
            _replace_unquoted(text, r"\t", b" ")
            if has(text, b'"')
            else rewritten(text, lambda block: block.replace(b"\t", b" "))
        )
    text = _tidy(text, delimiter, _comment_pattern(text, lines))
    if delimiter == "\t" and has(text, b" ") and not has(text, b'"'):
        text = _mend_spaced_lines(text)
    _require_clear_fields(text, delimiter, file)
    return text, delimiter


def _without_networkx_dicts(text: bytes) -> bytes:
    """Its `write_edgelist` ends each line with `{}` or `{'weight': 2}`."""
    if not (first := _NETWORKX_LINE.match(text)):
        return text
    name = (first[1] or b"weight").decode()
    text = replace(text, rf"(?m)\{{'{name}': (?:np\.\w+\()?([^,}}()]+)\)?\}}(\r?)$", r"\1\2")
    return replace(text, r"(?m)\{\}(\r?)$", r"1.0\1")


def _replace_unquoted(text: bytes, pattern: str, replacement: bytes) -> bytes:
    either = re.compile(f"({_QUOTED})|{pattern}".encode())
    return rewritten(text, lambda block: either.sub(lambda match: match[1] or replacement, block))


def _first_lines(text: bytes) -> list[str]:
    """A sample of the data, less what is in quotes and what pads a comma."""
    lines = (match[1].decode().strip() for match in _DATA_LINE.finditer(text) if match[1])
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
        raise InputError(
            f"the fields could be separated by {' or by '.join(map(repr, marks))}",
            file=file,
            remedy="Add a header line, or give `format` as csv, tsv or whitespace",
        )
    return marks[0]


def _comment_pattern(text: bytes, lines: list[str]) -> str:
    """Where ids are numbers, `#python` is a comment. Where they are names, it may be one of them."""
    has_numeric_ids = bool(lines) and all(map(_NUMERIC_IDS.match, lines[1:] or lines))
    if has_numeric_ids and not (has(text, b"#") and any_line_contains(text, SPREADSHEET_ERROR)):
        return r"[ \t]*(?:[#%]|//).*"
    return r"[ \t]*(?:[#%]|//)(?:[-=#%! \t].*|\r?$)"


def _tidy(text: bytes, delimiter: str, comment: str) -> bytes:
    # Most files have comments at the top alone, and then need no rewriting.
    if top := re.match(rf"(?m)(?:{comment}\n)+".encode(), text):
        text = rewritten(text, bytes, start=top.end(), head=b"\n" * top[0].count(b"\n"))

    mark = re.escape(delimiter)
    blanks = BLANKS.replace("\t", "") if delimiter == "\t" else BLANKS
    pad = f"(?:{'|'.join(blanks)})"  # Not a class, because the search goes by bytes.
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
    if not any_line_contains(text, f"(?m){clutter}"):
        return text
    return replace(text, f"(?m)({_QUOTED})|{clutter}", r"\1\2\3")


def _mend_spaced_lines(text: bytes) -> bytes:
    """Puts tabs in lines of numbers that have spaces instead, as lines added by hand do."""
    for count in (2, 3):
        pattern = "(?m)^" + " +".join([r"([-\d.]+)"] * count) + r"\r?$"
        if any_line_contains(text, pattern):
            text = replace(text, pattern, "\t".join(rf"\{group + 1}" for group in range(count)))
    return text


def _require_clear_fields(text: bytes, delimiter: str, file: str) -> None:
    """Arrow's reader lets an unclosed quote swallow the rows after it, and knows nothing of comments."""
    if not any(has(text, mark) for mark in (b'"', b"#", b"%")):
        return
    mark = re.escape(delimiter)
    plain = rf'[^"\n{mark}]'
    rest = f'(?:{plain}|"{plain}*")*'
    field = f"(?:(?:{_QUOTED})+|{plain}{rest})?"
    first_field = rf'(?:(?:{_QUOTED})+|(?:[^#%"\n{mark}]|%[0-9A-Fa-f]{{2}}){rest})?'
    line = rf"{first_field}(?:{mark}{field})*\r?"
    if not any_block(text, lambda block: not contains(block, rf"\A(?:{line}\n)*{line}\z")):
        return
    clear = re.match(rf"(?:{line}\n)*+".encode(), text)
    offset = clear.end() if clear else 0
    if (sign := chr(text[offset])) in "#%":
        problem = f"this line could be a comment, or begin with an id that begins with {sign!r}"
        remedy, column = f"Put a space after the {sign!r} of a comment, or the id in double quotes", 0
    else:
        whole_fields = re.compile(f"(?:{field}{mark})*+".encode()).match(text, offset)
        column = re.sub(_QUOTED.encode(), b"", whole_fields[0] if whole_fields else b"").count(
            delimiter.encode()
        )
        problem = "a double quote is not closed, or is not at the end of its field"
        remedy = 'Put the whole field in quotes and double those inside it, as in "5"" disk"'
    raise InputError(problem, file=file, line=line_at(text, offset), column=column, remedy=remedy)
