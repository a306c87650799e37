"""Reads a constant as the type of the column that it is compared with."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.cli.where.syntax import Token
from asyncgraph.io.tables.cells import is_numeric, is_text


class Family(NamedTuple):
    """Arrow types that can be compared with each other."""

    description: str
    example: str
    has: Callable[[pa.DataType], bool]
    read: Callable[[str], Any]


def _number(text: str) -> int | float:
    with suppress(ValueError):
        if -(2**63) <= int(text) < 2**63:
            return int(text)
    return float(text)


def _bool(text: str) -> bool:
    return bool(("false", "true").index(text.lower()))


BOOLS = Family("true or false", "true", pa.types.is_boolean, _bool)
_FAMILIES = (
    BOOLS,
    Family("text", "'Oslo'", is_text, str),
    Family("numbers", "2.5", is_numeric, _number),
    Family("dates", "2024-01-31", pa.types.is_date, date.fromisoformat),
    Family("times", "2024-01-31 or 2024-01-31T08:30", pa.types.is_timestamp, datetime.fromisoformat),
    Family("times of day", "08:30", pa.types.is_time, time.fromisoformat),
)


def family_of(name: Token, kind: pa.DataType) -> Family:
    for family in _FAMILIES:
        if family.has(kind):
            return family
    raise name.error(f"{name.text!r} has the type {kind}, which can only be tested with 'is missing'")


def constant_for(name: Token, kind: pa.DataType, constant: Token) -> pa.Scalar:
    """The result has the type `kind`, unless that cannot hold it, as an integer cannot hold 2.5."""
    if pa.types.is_null(kind):
        return pa.scalar(None)
    family = family_of(name, kind)
    try:
        scalar = pa.scalar(family.read(constant.text))
    except ValueError:
        problem = f"{name.text!r} holds {family.description}, so it cannot be compared with {constant.text!r}"
        raise constant.error(problem, f"Write, for example, {family.example}") from None
    if pa.types.is_timestamp(kind):
        scalar = _in_zone(scalar, kind.tz, name, constant)
    with suppress(ValueError, TypeError, ArithmeticError):
        # A float would have lost digits.
        if pa.types.is_decimal(kind):
            return pa.scalar(Decimal(constant.text), kind)
        if kind == pa.uint64() and constant.text.isdecimal():
            return pa.scalar(int(constant.text), kind)
        return scalar.cast(kind)
    return scalar.cast(pa.float64(), safe=False) if is_numeric(kind) else scalar


def _in_zone(moment: pa.Scalar, zone: str | None, name: Token, constant: Token) -> pa.Scalar:
    if moment.type.tz and not zone:
        raise constant.error(f"the times in {name.text!r} have no time zone", "Leave the zone out")
    if moment.type.tz or not zone:
        return moment
    return pc.assume_timezone(moment, zone, ambiguous="earliest", nonexistent="latest")
