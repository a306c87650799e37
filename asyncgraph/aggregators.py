"""Ready-made aggregators, for `ag.Job(aggregators={name: ...})`."""

import math
import typing

from asyncgraph.model.context import JobContext
from asyncgraph.model.parts import Aggregator

__all__ = ["All", "Any", "Count", "Max", "Mean", "Min", "Sum"]


class _Reduction(Aggregator):
    """An aggregator whose items and partial values have the same type, so one operation reduces both."""

    _neutral: typing.Any

    def startup(self, ctx: JobContext) -> typing.Any:
        return self._neutral

    def initial(self, ctx: JobContext) -> typing.Any:
        return self._neutral

    def merge(self, value: typing.Any, partial: typing.Any) -> typing.Any:
        return self.aggregate(value, partial)


class Sum(_Reduction):
    """The sum of the items, which are numbers or vectors. It is 0 if there are no items."""

    _neutral = 0

    def aggregate(self, value: typing.Any, item: typing.Any) -> typing.Any:
        return value + item


class Count(_Reduction):
    """The number of items, whatever their values."""

    _neutral = 0

    def aggregate(self, value: int, item: object) -> int:
        return value + 1

    def merge(self, value: int, partial: int) -> int:
        return value + partial


class Any(_Reduction):
    """Whether any item is true. It is False if there are no items."""

    _neutral = False

    def aggregate(self, value: bool, item: object) -> bool:
        return value or bool(item)


class All(_Reduction):
    """Whether every item is true. It is True if there are no items."""

    _neutral = True

    def aggregate(self, value: bool, item: object) -> bool:
        return value and bool(item)


class _Extreme(_Reduction):
    """Starts from None rather than infinity, so that the result has the items' type: int, id or tuple."""

    def initial(self, ctx: JobContext) -> None:
        return None

    def merge(self, value: typing.Any, partial: typing.Any) -> typing.Any:
        return value if partial is None else self.aggregate(value, partial)

    def finish(self, ctx: JobContext, value: typing.Any) -> typing.Any:
        return self._neutral if value is None else value


class Min(_Extreme):
    """The smallest item, which may be a number, an id or a tuple. It is `math.inf` if there are no items."""

    _neutral = math.inf

    def aggregate(self, value: typing.Any, item: typing.Any) -> typing.Any:
        return item if value is None else min(value, item)


class Max(_Extreme):
    """The largest item, which may be a number, an id or a tuple. It is `-math.inf` if there are no items."""

    _neutral = -math.inf

    def aggregate(self, value: typing.Any, item: typing.Any) -> typing.Any:
        return item if value is None else max(value, item)


class Mean(Aggregator):
    """The arithmetic mean of the items. It is `math.nan` if there are no items."""

    def startup(self, ctx: JobContext) -> float:
        return math.nan

    def initial(self, ctx: JobContext) -> tuple[float, int]:
        return 0.0, 0

    def aggregate(self, value: tuple[float, int], item: float) -> tuple[float, int]:
        return value[0] + item, value[1] + 1

    def merge(self, value: tuple[float, int], partial: tuple[float, int]) -> tuple[float, int]:
        return value[0] + partial[0], value[1] + partial[1]

    def finish(self, ctx: JobContext, value: tuple[float, int]) -> float:
        total, count = value
        return total / count if count else math.nan
