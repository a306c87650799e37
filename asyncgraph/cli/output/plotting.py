"""Plots a run: how it converged, and how the work was divided among the workers."""

import io
import math
import warnings
from collections.abc import Sequence

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from asyncgraph.columns.arrays import Array
from asyncgraph.engine.steps import Step
from asyncgraph.graph.summary import shortened

_BLUE, _ORANGE, _GREY = "#2a6fb0", "#c8601a", "#555555"
_MOST_AGGREGATORS = 6
_MOST_MARKERS = 60
_MOST_TIME_COLUMNS = 250
_LOG_SCALE_RATIO = 300
_STYLE = {
    "axes.edgecolor": "#999999",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.constrained_layout.h_pad": 0.1,
    "figure.constrained_layout.w_pad": 0.12,
    "font.size": 9,
    "grid.color": "#e8e8e8",
    "text.parse_math": False,  # Names are the user's, and may hold dollar signs.
}


def draw(title: str, subtitle: str, steps: Sequence[Step]) -> bytes:
    """Returns the bytes of a PNG file."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture = io.BytesIO()
        _figure(title, subtitle, steps).savefig(picture, format="png", dpi=120)
    return picture.getvalue()


def _figure(title: str, subtitle: str, steps: Sequence[Step]) -> Figure:
    curves = [
        ("Active vertices", np.array([step.active for step in steps]), _BLUE),
        ("Messages sent", np.array([step.messages for step in steps]), _BLUE),
        *(
            (f"Aggregated: {shortened(name, 40)}", values, _ORANGE)
            for name, values in _aggregated(steps).items()
        ),
    ]
    rows = math.ceil(len(curves) / 2)
    figure = Figure(figsize=(10, 0.6 + 2.4 * (rows + 1) if steps else 2), layout="constrained")
    figure.suptitle(f"{shortened(title, 30)}: {subtitle}", x=0.01, ha="left", size=11, weight="bold")
    if not steps:
        figure.text(0.5, 0.45, "No superstep ran.", ha="center", color=_GREY, size=12)
        return figure
    grid = figure.add_gridspec(rows + 1, 2)
    for number, (name, values, color) in enumerate(curves):
        row, column = divmod(number, 2)
        is_alone = number == len(curves) - 1 and column == 0
        _draw_curve(figure.add_subplot(grid[row, :] if is_alone else grid[row, column]), name, values, color)
    seconds = np.array([step.worker_seconds for step in steps]).T
    _draw_times(figure, figure.add_subplot(grid[rows, 0]), seconds)
    _draw_totals(figure.add_subplot(grid[rows, 1]), seconds.sum(axis=1))
    return figure


def _aggregated(steps: Sequence[Step]) -> dict[str, Array]:
    """The aggregators whose values are numbers that change."""
    curves = {}
    for name in dict.fromkeys(name for step in steps for name in step.aggregated):
        values = np.array([_number(step.aggregated.get(name)) for step in steps])
        if len(np.unique(values[~np.isnan(values)])) > 1:
            curves[name] = values
    return dict(list(curves.items())[:_MOST_AGGREGATORS])


def _number(value: object) -> float:
    """Returns NaN, which leaves a gap in the curve, for a value that cannot be plotted."""
    value = value.item() if isinstance(value, np.generic) else value
    return float(value) if isinstance(value, int | float) and abs(value) < 1e300 else math.nan


def _draw_curve(axes: Axes, title: str, values: Array, color: str) -> None:
    is_count = values.dtype.kind == "i"
    positive = values[values > 0]
    is_wide = len(positive) and not (values < 0).any() and positive.max() > _LOG_SCALE_RATIO * positive.min()
    if is_wide and is_count:
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)  # Unlike "log", it has a place for 0.
    elif is_wide:
        axes.set_yscale("log", nonpositive="mask")
    elif is_count:
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    is_sparse = len(values) <= _MOST_MARKERS
    axes.plot(
        values,
        color=color,
        linewidth=1.5 if is_sparse else 1,
        marker="o" if is_sparse else "",
        markersize=3,
        clip_on=False,
    )
    if is_count:
        axes.set_ylim(0, max(1, values.max()) * (2 if is_wide else 1.1))
    if is_count or is_wide:
        axes.yaxis.set_major_formatter("{x:,.0f}" if is_count else "{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_title(f"{title} (log scale)" if is_wide else title)
    axes.grid(axis="y")
    _label_supersteps(axes, len(values))


def _draw_times(figure: Figure, axes: Axes, seconds: Array) -> None:
    """Uses a log scale, since a superstep that compiles can take longer than all the others together."""
    workers, supersteps = seconds.shape
    groups = np.array_split(seconds, min(supersteps, _MOST_TIME_COLUMNS), axis=1)
    means = np.column_stack([group.mean(axis=1) for group in groups]).clip(min=1e-6)
    edges = np.cumsum([0, *(group.shape[1] for group in groups)]) - 0.5
    norm = LogNorm(10 ** np.floor(np.log10(means.min())), 10 ** np.floor(np.log10(means.max()) + 1))
    cells = axes.pcolormesh(edges, np.arange(workers + 1) - 0.5, means, norm=norm, cmap="Blues")
    scale = figure.colorbar(cells, cax=axes.inset_axes((1.02, 0, 0.025, 1)), format=FuncFormatter(_duration))
    scale.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.set_title("Time of each worker, by superstep")
    _label_supersteps(axes, supersteps)
    _label_workers(axes, workers)


def _draw_totals(axes: Axes, seconds: Array) -> None:
    bars = axes.barh(range(len(seconds)), seconds, height=min(0.7, 0.25 * len(seconds)), color=_BLUE)
    if len(seconds) <= 12 and seconds.any():
        axes.bar_label(bars, [f"{ratio:.0%}" for ratio in seconds / seconds.sum()], padding=3, color=_GREY)
    axes.margins(x=0.12)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(FuncFormatter(_duration))
    axes.set_title("Total time of each worker")
    _label_workers(axes, len(seconds))


def _label_supersteps(axes: Axes, count: int) -> None:
    margin = max(0.5, count / 60)  # The first superstep often stands out, and must not hide in the axis.
    axes.set_xlim(-margin, count - 1 + margin)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel("superstep", color=_GREY)


def _label_workers(axes: Axes, count: int) -> None:
    axes.set_ylim(count - 0.5, -0.5)
    axes.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.set_ylabel("worker", color=_GREY)


def _duration(seconds: float, _position: object) -> str:
    for unit, size in ("s", 1), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= size:
            return f"{seconds / size:g} {unit}"
    return "0"
