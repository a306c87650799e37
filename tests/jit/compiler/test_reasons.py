"""A refusal or a trap names the user's line, in Python's terms."""

import re

import numpy as np
import pytest
from jit.compiler.cases import calling

import asyncgraph as ag

pytestmark = pytest.mark.usefixtures("eager")


def mean_of_nothing(one):
    numbers = np.zeros(one - 1)
    return numbers.sum() / len(numbers)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.in_process
async def test_a_division_that_only_numpy_allows_names_its_line():
    with pytest.raises(ag.ProgramError, match=r"division by zero .*`return numbers\.sum"):
        await calling(mean_of_nothing).run(await ag.load([], vertices=[1]), mode="compiled")


def adds_half(one):
    a = np.arange(3 * one)
    a += 0.5
    return a[0]


def changes_type(one):
    return len([[one]] if one else (one, 0.5)) + abs(one)


def recurses(one):
    def down(again, n):
        return again(again, n - 1) if n else 0

    return down(down, one)


def passes_too_much(one):
    def same(n):
        return n

    return same(one, one)


def rolls_a_list(one):
    return np.roll([one], "x")[0]


def appends_a_float(one):
    items = _ints(one)
    items.append(0.5)
    return items[0]


def _ints(one):
    return [one]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (adds_half, r"`\+=` with 1-D int array and float .*line \d+: `a \+= 0\.5`"),
        (changes_type, r"must keep one type, but is .*list\[list\[int\]\].*`return len"),
        (recurses, r"`down` calls itself.*`return again"),
        (passes_too_much, r"`same`.*too many positional arguments.*`return same"),
        (rolls_a_list, r"`np\.roll` with list\[int\] and str does not compile.*`return np\.roll"),
        (appends_a_float, r"a list must keep one type, but is list\[int\] and list\[float\].*`items = _ints"),
    ],
)
async def test_a_reason_has_the_line_and_none_of_numbas_words(function, reason):
    graph = await ag.load([], vertices=[1], workers=1)

    class Untaken(ag.Vertex[float, None]):
        def compute(self, ctx, messages):
            if self.id > 1:
                self.value = function(self.id)

    said = (await ag.Job(Untaken, max_supersteps=1).run(graph)).mode_reason
    assert re.search(reason, said)
    assert not re.search(r"int64|float64|Tuple|NoneType|reflected|<iv=", said)
