"""Short accounts of graphs and results, for people to read. Data in them is never markup."""

import reprlib
from collections.abc import Mapping, Sequence
from html import escape
from numbers import Number

ROWS = 5
"""How many rows a notebook shows."""

_LONGEST_CELL = 60
_LONGEST_FACT = 200


def html(
    title: str,
    facts: Mapping[str, object],
    columns: Sequence[str],
    rows: Sequence[Sequence[object]],
    total: int,
) -> str:
    """A list of facts beside the first `rows` of a table that has `total`."""
    listed = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>{_fact(fact)}</tr>'
        for name, fact in facts.items()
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
    """A value as one short line."""
    if isinstance(value, float):
        text = f"{value:.10g}"
    elif isinstance(value, str):
        text = value[: longest + 1]
    else:
        text = " ".join(_shortener.repr(value).split())
    text = printable(text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def printable(text: str) -> str:
    """Spells out the characters that would not show, or would move a terminal's cursor."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def _fact(fact: object) -> str:
    text = f"{fact:,}" if type(fact) is int else shortened(fact, _LONGEST_FACT)
    return f'<td style="text-align:left">{escape(text)}</td>'


def _heading(name: str, first_value: object) -> str:
    return f'<th style="text-align:{_side(first_value)}">{escape(name)}</th>'


def _cell(value: object) -> str:
    return f'<td style="text-align:{_side(value)}">{escape(shortened(value))}</td>'


def _side(value: object) -> str:
    return "right" if isinstance(value, Number) else "left"


_shortener = reprlib.Repr()
_shortener.maxother = _shortener.maxstring = _LONGEST_CELL
