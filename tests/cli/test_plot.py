import math
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from asyncgraph.cli.output import plotting
from asyncgraph.engine.steps import Step


def steps_with(**aggregated):
    return [
        Step(
            superstep=number,
            active=10 - number,
            messages=20 * number,
            delivered=0,
            bytes=0,
            aggregated=dict(zip(aggregated, values, strict=True)),
            seconds=1.0,
            worker_seconds=(0.25, 1.0),
        )
        for number, values in enumerate(zip(*aggregated.values(), strict=True))
    ]


@pytest.mark.parametrize(
    ("line", "graph"),
    [
        ("pagerank g --workers 8", "1 2\n2 3\n"),
        ("pagerank g --iterations 0 --workers 1", "1 2\n"),
        ("wcc g", ""),
    ],
)
def test_a_plot_comes_with_the_result(line, graph, command):
    status, out, _ = command(f"{line} --plot run.png", graph)
    assert (status, out.splitlines()[0]) == (0, "id,value")
    assert imread("run.png").std() > 0
    assert sorted(path.name for path in Path().iterdir()) == ["g", "run.png"]


def test_the_panels_hold_the_steps():
    steps = steps_with(change=[1.0, np.float32(0.5), math.inf], same=[1, 1, 1], name=["a", "b", None])
    panels = {axes.get_title(): axes for axes in plotting._figure("job", "", steps).axes}
    curves = {title: list(axes.lines[0].get_ydata()) for title, axes in panels.items() if axes.lines}
    assert curves == {
        "Active vertices": [10, 9, 8],
        "Messages sent": [0, 20, 40],
        "Aggregated: change": pytest.approx([1, 0.5, math.nan], nan_ok=True),
    }
    assert [bar.get_width() for bar in panels["Total time of each worker"].patches] == [0.75, 3]


def test_odd_names_and_numbers_can_be_drawn():
    steps = steps_with(**{r"$\nonsense{$ 图": [1e-200, 0, 1e200], "huge": [10**400, -1, True]})
    assert plotting.draw(r"$\oops$.py:job", "", steps).startswith(b"\x89PNG")


def test_without_matplotlib_nothing_is_loaded(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = command("wcc absent.csv --plot run.png")
    assert status == 2
    assert "pip install 'asyncgraph[plot]'" in err
