import io

import pytest
from rich.cells import cell_len
from rich.console import Console

from asyncgraph.cli.output.progress import Progress


def line_of(width, *state):
    progress, console = Progress(), Console(file=io.StringIO(), width=width, color_system=None)
    progress.update(*state)
    console.print(progress)
    [line] = console.file.getvalue().splitlines()
    assert cell_len(line) <= width
    return line


@pytest.mark.parametrize(("width", "details"), [(120, 2), (80, 1), (40, 0), (20, 0)])
def test_a_narrow_terminal_loses_details_but_keeps_one_line(width, details):
    line = line_of(width, "Supersteps 3/21", 3, 21, ["646,786 active", "16,085,580 messages"])
    assert line.startswith("Supers")
    assert ("active" in line) + ("messages" in line) == details


def test_a_file_name_is_plain_text():
    assert line_of(80, "Reading [/]\x1b[2J\n" + "图" * 99, 0, None).startswith(r"Reading [/]\x1b[2J\n图")
