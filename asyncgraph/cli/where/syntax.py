"""Parses a condition into a tree, by recursive descent.

condition = conjunction {"or" conjunction}
conjunction = negation {"and" negation}
negation = "not" negation | "(" condition ")" | test
test = operand {comparison operand} | operand ["not"] "in" list | operand "is" ["not"] "missing"
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rich.cells import cell_len

from asyncgraph.graph.summary import printable
from asyncgraph.model.errors import InputError

_DEEPEST_NESTING = 50
_CLOCK = r"\d\d:\d\d(?::\d\d(?:\.\d+)?)?"
_TOKEN = re.compile(
    rf"""(?P<time>\d{{4}}-\d\d-\d\d(?:[T ]{_CLOCK}(?:Z|[-+]\d\d(?::?\d\d)?)?)?|{_CLOCK})(?!\w)
    |(?P<number>[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf))(?![\w.])
    |(?P<text>'(?:[^']|'')*+'|"(?:[^"]|"")*+")
    |(?P<bool>true|false)(?!\w)
    |(?P<keyword>and|or|not|in|is|missing|null|none)(?!\w)
    |(?:(?P<owner>edge|vertex)\.)?(?P<name>\w+|`(?:[^`]|``)*+`)
    |(?P<comparison><=|>=|<>|!=|==|[<>=])
    |(?P<other>\S)""",
    re.VERBOSE | re.IGNORECASE,
)
_MISSING = "missing", "null", "none"
_CLOSERS = {"(": ")", "[": "]"}
_HINTS = {
    **dict.fromkeys("&|!~", "Join conditions with and, or and not"),
    **dict.fromkeys("'\"`", "Close the quote"),
    **dict.fromkeys("+-*/%", "There is no arithmetic. Put a name that has this character in backticks"),
    **dict.fromkeys(_MISSING, "To find missing values, write: NAME is missing"),
}


@dataclass(frozen=True)
class Token:
    kind: str
    """The name of a group in `_TOKEN`, or "end"."""
    text: str
    """Without quotes or an owner."""
    owner: str | None
    """Of a name: "edge" or "vertex", if it says so."""
    line: str
    start: int
    stop: int

    def error(self, problem: str, remedy: str | None = None) -> InputError:
        """The error's notes show the condition, and underline this token."""
        error = InputError(f"--where, at character {self.start + 1}: {problem}", remedy=remedy)
        before, within = (cell_len(printable(self.line[:end])) for end in (self.start, self.stop))
        error.add_note(f"  {self.line}")
        error.add_note(f"  {' ' * before}{'^' * max(1, within - before)}")
        return error


@dataclass(frozen=True)
class Predicate:
    operator: str
    """A comparison, "in", "missing", or "true" for an operand that stands alone."""
    operands: Sequence[Token]


@dataclass(frozen=True)
class Compound:
    operator: str
    """One of "and", "or" and "not"."""
    parts: Sequence[Condition]


Condition: TypeAlias = Predicate | Compound


def parse(line: str) -> Condition:
    return _ConditionParser(line).whole()


def names_in(condition: Condition) -> list[Token]:
    if isinstance(condition, Predicate):
        return [operand for operand in condition.operands if operand.kind == "name"]
    return [name for part in condition.parts for name in names_in(part)]


def spelled(name: str) -> str:
    """The name as a condition must have it."""
    token = next(_tokens(name))
    return name if (token.kind, token.text) == ("name", name) else f"`{name.replace('`', '``')}`"


def _tokens(line: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(line):
        text = match[kind := str(match.lastgroup)]
        if kind in ("text", "name") and (quote := text[0]) in "'\"`":
            text = text[1:-1].replace(quote * 2, quote)
        owner = match["owner"] and match["owner"].lower()
        yield Token(kind, text.lower() if kind == "keyword" else text, owner, line, *match.span())
    yield Token("end", "", None, line, len(line), len(line))


class _ConditionParser:
    def __init__(self, line: str) -> None:
        self._tokens = _tokens(line)
        self._next = next(self._tokens)
        self._depth = 0

    def whole(self) -> Condition:
        condition = self._condition()
        if self._next.kind != "end":
            raise self._expected("a comparison, 'and', 'or' or the end")
        return condition

    def _condition(self) -> Condition:
        return self._joined("or", lambda: self._joined("and", self._negation))

    def _joined(self, word: str, read_part: Callable[[], Condition]) -> Condition:
        parts = [read_part()]
        while self._accept(word):
            parts.append(read_part())
        return Compound(word, parts) if len(parts) > 1 else parts[0]

    def _negation(self) -> Condition:
        if self._depth > _DEEPEST_NESTING:
            raise self._next.error(f"conditions are nested more than {_DEEPEST_NESTING} deep")
        if not (opener := self._accept("not", "(")):
            return self._test()
        self._depth += 1
        condition = Compound("not", [self._negation()]) if opener == "not" else self._condition()
        self._depth -= 1
        if opener == "(":
            self._require(")")
        return condition

    def _test(self) -> Condition:
        left = self._operand()
        if self._accept("is"):
            is_negated, predicate = self._accept("not"), Predicate("missing", [left])
            self._require(*_MISSING)
        elif (is_negated := self._accept("not")) or (self._next.kind, self._next.text) == ("keyword", "in"):
            self._require("in")
            predicate = Predicate("in", [left, *self._list()])
        else:
            return self._comparisons(left)
        return Compound("not", [predicate]) if is_negated else predicate

    def _comparisons(self, left: Token) -> Condition:
        """As in Python, `1 < km < 5` is two comparisons."""
        parts = []
        while self._next.kind == "comparison":
            parts.append(Predicate(self._take().text, [left, left := self._operand()]))
        return Compound("and", parts) if parts else Predicate("true", [left])

    def _list(self) -> list[Token]:
        closer, items = _CLOSERS[self._require(*_CLOSERS)], [self._operand()]
        while self._accept(","):
            items.append(self._operand())
        self._require(closer)
        return items

    def _operand(self) -> Token:
        if self._next.kind not in ("name", "number", "text", "time", "bool"):
            raise self._expected("a name or a value")
        return self._take()

    def _take(self) -> Token:
        taken, self._next = self._next, next(self._tokens)
        return taken

    def _accept(self, *words: str) -> str | None:
        is_found = self._next.kind in ("keyword", "other") and self._next.text in words
        return self._take().text if is_found else None

    def _require(self, *words: str) -> str:
        if not (word := self._accept(*words)):
            raise self._expected(repr(words[0]))
        return word

    def _expected(self, what: str) -> InputError:
        token = self._next
        found = "the end" if token.kind == "end" else repr(token.line[token.start : token.stop])
        remedy = _HINTS.get(token.text) if token.kind in ("keyword", "other") else None
        return token.error(f"expected {what}, but found {found}", remedy)
