"""What only a real process shows: pipes, terminals and Ctrl-C."""

import os
import re
import select
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE

import pytest

pty = pytest.importorskip("pty")

PATIENCE = 120
HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"

# Each job says when it has reached its phase, and then stays in it.
STUCK = """
import os, time
import asyncgraph as ag

def stay(*_):
    os.write(2, b"reached\\n")
    while True:
        time.sleep(0.01)

class Stuck(ag.Vertex):
    def compute(self, ctx, messages):
        stay()

def compiling():
    os.environ["ASYNCGRAPH_CACHE_DIR"] = ""
    from numba.core import event
    listener = type("Listener", (event.Listener,), {"on_start": stay, "on_end": stay})
    event.register("numba:run_pass", listener())
    return ag.algorithms.wcc()

running = ag.Job(Stuck)

def saving():
    os.fsync = stay
    return ag.algorithms.wcc()
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g").write_text("1 2\n2 3\n")

    def start(line, *, stdin=DEVNULL, stdout=PIPE, stderr=PIPE, **environment):
        process = subprocess.Popen(
            [Path(sys.executable).with_name("asyncgraph"), *line.split()],
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "80"} | environment,
            # The tests may themselves be a background job, which ignores the signal.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


class Terminal:
    def __init__(self):
        self.screen, self.device = pty.openpty()
        self._seen = b""

    def start(self, start, line):
        process = start(line, stdin=self.device, stdout=self.device, stderr=self.device)
        os.close(self.device)
        return process

    def read(self, until=None):
        """All that was written so far, once that includes `until` or the process has ended."""
        with suppress(OSError):  # How Linux says that the other end is closed.
            while not (until and until.encode() in self._seen):
                assert select.select([self.screen], [], [], PATIENCE)[0]
                if not (data := os.read(self.screen, 1 << 16)):
                    break
                self._seen += data
        return self._seen.decode(errors="replace")


@pytest.fixture
def terminal():
    terminal = Terminal()
    yield terminal
    os.close(terminal.screen)


def interrupt(process):
    process.send_signal(signal.SIGINT)
    return process.wait(PATIENCE)


def test_a_pipe_in_and_a_pipe_out(start):
    process = start("bfs --source 1", stdin=PIPE, FORCE_COLOR="1")
    out, err = process.communicate(b"1 2\n", PATIENCE)
    assert re.fullmatch(rb"id,value\n1,0(\.0)?\n2,1(\.0)?\n", out)
    assert re.fullmatch(rb"bfs: 2 vertices, 1 arc, [ -~]*\n", err)


def test_a_reader_that_leaves_early_causes_no_complaint(start):
    Path("g").write_text("".join(f"hub {'x' * 200}{n}\n" for n in range(2000)))  # More than a pipe holds.
    process = start("bfs g --source hub --mode python")
    assert process.stdout.readline() == b"id,value\n"
    process.stdout.close()
    assert len(process.stderr.readlines()) == 1  # The summary.
    assert process.wait(PATIENCE) == 0


@pytest.mark.parametrize("line", ["info g", "wcc g"])
def test_a_reader_of_both_streams_may_be_gone_already(line, start):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(line, stdout=writer, stderr=writer)
    os.close(writer)
    assert process.wait(PATIENCE) == 0


def test_a_terminal_gets_bars_and_then_a_table(start, terminal):
    process = terminal.start(start, "pagerank g --iterations 4")
    shown = terminal.read()
    assert process.wait(PATIENCE) == 0
    assert shown.index("Loading") < shown.index("Supersteps 0/5") < shown.rindex(SHOW_CURSOR)
    assert re.findall(r"^ *(\d) +0\.\d+", shown, re.M) == ["3", "2", "1"]


def test_ctrl_c_while_standard_input_is_idle(start):
    process = start("wcc -", stdin=PIPE)
    process.stdin.write(b"1 2\n" * 100_000)  # More than a pipe holds, so reading has begun.
    process.stdin.flush()
    assert interrupt(process) == 130
    assert process.stderr.read() == b""


def test_ctrl_c_while_loading(start, terminal):
    os.mkfifo("slow")
    process = terminal.start(start, "info slow")
    terminal.read(until="Loading")
    assert interrupt(process) == 130
    assert SHOW_CURSOR in terminal.read().rpartition(HIDE_CURSOR)[2]


@pytest.mark.parametrize("job", ["compiling --mode compiled", "running", "saving -o old.csv"])
def test_ctrl_c_leaves_nothing_behind(job, start, terminal):
    Path("stuck.py").write_text(STUCK)
    Path("old.csv").write_text("old")
    process = terminal.start(start, f"run stuck.py:{job} g")
    assert "reached" in terminal.read(until="reached")
    assert interrupt(process) == 130
    shown = terminal.read()
    assert "Traceback" not in shown
    assert SHOW_CURSOR in shown.rpartition(HIDE_CURSOR)[2]
    assert sorted(os.listdir()) == ["g", "old.csv", "stuck.py"]
    assert Path("old.csv").read_text() == "old"
