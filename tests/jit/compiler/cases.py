"""Checks that a small function gives the same result or error in a compiled hook as in Python."""

import pytest

import asyncgraph as ag


class Cases:
    """A decorator that collects functions, each of which is called with the number 1."""

    def __init__(self):
        self.params = []

    def __call__(self, *, compiles):
        """`compiles` is false if the function is expected to be left to Python."""

        def add(function):
            self.params.append(pytest.param(function, compiles, id=function.__name__))
            return function

        return add


def calling(function):
    class Calling(ag.Vertex[float, None]):
        def compute(self, ctx, messages):
            self.value = function(self.id)

    return ag.Job(Calling, max_supersteps=1)


async def check_case(function, compiles):
    """The expected result or error comes from calling the function outside the engine."""
    graph = await ag.load([], vertices=[1], workers=1)
    try:
        expected = function(1)
    except Exception as error:
        expected = error
    for mode in "auto", "compiled":
        if isinstance(expected, Exception):
            with pytest.raises(ag.ProgramError) as caught:
                await calling(function).run(graph, mode=mode)
            assert type(caught.value.__cause__) is type(expected)
        else:
            result = await calling(function).run(graph, mode=mode)
            assert result.values[1] == expected
            assert ("left to Python" not in result.mode_reason) == compiles
