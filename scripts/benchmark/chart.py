"""Draws each ratio beside its target."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmark.table import Row

_COLORS = {"met": "#2a7f62", "missed": "#c8553d", "WRONG": "black"}


def draw(all_rows: Sequence[Row], path: Path) -> None:
    rows = [row for row in all_rows if row.target]
    figure = Figure((9, 1.2 + 0.3 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for verdict, color in _COLORS.items():
        if chosen := [(place, row.ratio - 1) for place, row in enumerate(rows) if row.verdict == verdict]:
            axes.barh(*zip(*chosen, strict=True), left=1, height=0.6, color=color, label=verdict)
    axes.scatter([row.target for row in rows], range(len(rows)), 120, "black", "|", label="target", zorder=3)
    axes.set_yticks(range(len(rows)), [row.work.replace("`", "") for row in rows], parse_math=False)
    axes.set(xscale="log", xlabel="Theirs over ours: to the right of 1, asyncgraph is faster or smaller")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.axvline(1, color="gray", linewidth=0.8)
    axes.invert_yaxis()
    axes.legend(loc="lower left")
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(path)
