"""Short summaries of graphs and results, for notebooks and terminals. All data in them is escaped."""

import reprlib
from collections.abc import Mapping, Sequence
from html import escape
from numbers import Number

ROWS = 5  # The number of rows that a notebook shows.

_LONGEST_CELL = 60
_LONGEST_PROPERTY = 200


def html(
    title: str,
    properties: Mapping[str, object],
    columns: Sequence[str],
    rows: Sequence[Sequence[object]],
    total: int,
) -> str:
    """Renders a list of properties beside the first `rows` of a table that has `total` rows."""
    listed = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>{_property(value)}</tr>'
        for name, value in properties.items()
    )
    tables = [f"<table>{listed}</table>"]
    if rows:
        head = "".join(map(_heading, columns, rows[0]))
        body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
        if total > len(rows):
            body += f'<tr><td colspan="{len(columns)}">… {total - len(rows):,} more</td></tr>'
        tables.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
    # Without these classes, Jupyter typesets whatever lies between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f'<div style="display:flex;flex-wrap:wrap;align-items:flex-start;gap:0 2em">{"".join(tables)}</div>'
        "</div>"
    )


def shortened(value: object, longest: int = _LONGEST_CELL) -> str:
    """Formats a value as one line of at most `longest` characters."""
    if isinstance(value, float):
        text = f"{value:.10g}"
    elif isinstance(value, str):
        text = value[: longest + 1]
    else:
        text = " ".join(_shortener.repr(value).split())
    text = printable(text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def printable(text: str) -> str:
    """Escapes the characters that are invisible or would move a terminal's cursor."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def _property(value: object) -> str:
    text = f"{value:,}" if type(value) is int else shortened(value, _LONGEST_PROPERTY)
    return f'<td style="text-align:left">{escape(text)}</td>'


def _heading(name: str, first_value: object) -> str:
    return f'<th style="text-align:{_alignment(first_value)}">{escape(name)}</th>'


def _cell(value: object) -> str:
    return f'<td style="text-align:{_alignment(value)}">{escape(shortened(value))}</td>'


def _alignment(value: object) -> str:
    return "right" if isinstance(value, Number) else "left"


_shortener = reprlib.Repr()
_shortener.maxother = _shortener.maxstring = _LONGEST_CELL
