"""A progress bar on standard error, if that is a terminal. The bar is erased at the end."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import NamedTuple

from rich.console import Console, ConsoleOptions, RenderResult
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from asyncgraph.graph.summary import printable

_WIDEST_BAR = 30
_STAGE_WIDTH = 23


class _BarState(NamedTuple):
    stage: str
    done: int = 0
    total: int | None = None
    details: Sequence[str] = ()


class Progress:
    """Any thread may update the bar at any rate: Rich's own thread draws the latest state."""

    def __init__(self) -> None:
        self._state = _BarState("Loading")
        self._started = time.monotonic()
        self._live: Live | None = None

    @contextmanager
    def shown(self, *, unless: bool = False) -> Iterator[None]:
        if unless or not sys.stderr.isatty():
            yield
            return
        # What a job prints passes through this console, to appear above the bar.
        console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        with Live(self, console=console, transient=True, refresh_per_second=10) as self._live:
            yield

    def begin(self, stage: str, total: int | None = None) -> None:
        self.update(stage, 0, total)
        if self._live:
            self._live.refresh()

    def update(self, stage: str, done: int, total: int | None, details: Sequence[str] = ()) -> None:
        self._state = _BarState(stage, done, total, details)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        """One line. On a narrow terminal the bar shrinks, and the last details are left out."""
        state, width = self._state, options.max_width - 3  # With room for the ^C that a terminal echoes.
        clock = str(timedelta(seconds=int(time.monotonic() - self._started))).removeprefix("0:")
        stage = Text(printable(state.stage))
        stage.truncate(min(max(_STAGE_WIDTH, stage.cell_len), width // 2), overflow="ellipsis", pad=True)
        bar_width = min(_WIDEST_BAR, width // 5)
        room = width - stage.cell_len - bar_width - len(clock) - 3  # A space follows each.
        details = list(state.details)
        while details and len(", ".join(details)) > room:
            details.pop()
        bar = ProgressBar(state.total or None, state.done, bar_width)
        line = Table.grid(padding=(0, 1))
        line.add_row(stage, bar, Text(clock, "dim"), Text(", ".join(details)))
        yield line
