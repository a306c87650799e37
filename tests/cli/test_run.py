import sys
from pathlib import Path

import pytest

ROADS = "1 2 2\n1 3 1\n2 4 1\n3 4 5\n"

PROGRAM = """
from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import asyncgraph as ag
from neighbour import shorter

print("imported")

@dataclasses.dataclass(frozen=True)
class Toll:
    price: float

class Offer(NamedTuple):
    distance: float
    hops: int

class Paths(ag.Vertex[float, Offer]):
    def setup(self, ctx):
        self.value = math.inf

    def compute(self, ctx, messages):
        best = 0.0 if self.id == ctx.params.source else math.inf
        for offer in messages:
            best = shorter(best, offer.distance)
        if best < self.value:
            self.value = best
            for edge in self.edges:
                ctx.send(edge.target, Offer(best + edge.value + ctx.params.toll, ctx.superstep))
        self.vote_to_halt()

class Audit(ag.Vertex):
    def compute(self, ctx, messages):
        print("computing")
        self.value = Toll(self.id / 2)
        ctx.count("seen")
        ctx.aggregate("arcs", self.out_degree)
        ctx.write(self.id, output="ids")
        self.vote_to_halt()

def paths(source, toll=0):
    return ag.Job(Paths, params={"source": source, "toll": Toll(float(toll)).price})

def ranks():
    return ag.algorithms.pagerank()

def nothing():
    pass

async def main():
    await ag.Job(Audit).run(await ag.load("g"))

job = paths(1)
audit = ag.Job(Audit, aggregators={"arcs": ag.aggregators.Sum()})

if __name__ == "__main__":
    raise SystemExit("this must not run")
"""


@pytest.fixture(autouse=True)
def program(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs" / "mine.py").write_text(PROGRAM)
    (tmp_path / "jobs" / "neighbour.py").write_text("def shorter(a, b):\n    return min(a, b)\n")
    yield
    for name in "mine", "neighbour", "faulty":
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("arguments", "rows"),
    [
        ("job g --mode python", "1,0.0 2,2.0 3,1.0 4,3.0"),
        ("job g --mode compiled", "1,0.0 2,2.0 3,1.0 4,3.0"),
        ("job g --top 2", "4,3.0 2,2.0"),
        ("job g --top 2 --smallest", "1,0.0 3,1.0"),
        ("paths g --param source=2 --param toll=0.5", "1,inf 2,0.0 3,inf 4,1.5"),
    ],
)
def test_a_job_from_a_file(arguments, rows, command):
    status, out, err = command(f"run jobs/mine.py:{arguments}", ROADS)
    assert (status, out.split()) == (0, ["id,value", *rows.split()])
    assert "imported" in err


def test_a_file_named_like_a_standard_module_leaves_it_alone(command):
    Path("json.py").write_text("import asyncgraph as ag\njob = ag.algorithms.wcc\n")
    assert command("run json.py:job g", "2 1\n").out == "id,value\n1,1\n2,1\n"
    assert hasattr(sys.modules["json"], "loads")


def test_side_results_are_reported(command):
    _, out, err = command("run jobs/mine.py:audit g --top 1", ROADS)
    assert out == 'id,value\n1,"{""price"": 0.5}"\n'
    for words in "counter seen: 4", "aggregated arcs: 4", "--save ids=FILE", "not numbers":
        assert words in err


def test_outputs_are_saved_by_label(command):
    status, _, err = command("run jobs/mine.py:audit g --save ids=ids.csv --save idz=idz.csv", ROADS)
    assert status == 0
    assert Path("ids.csv").read_text().split() == ["c0", "1", "2", "3", "4"]
    assert "output idz: the job wrote nothing" in err
    assert "not saved" not in err


QUIET = """import asyncgraph as ag
class Quiet(ag.Vertex):
    def compute(self, ctx, messages):
        self.vote_to_halt()
job = ag.Job(Quiet, outputs={"flagged": ["id", "score"]})
"""


def test_a_declared_output_is_saved_with_its_columns_even_if_empty(command):
    Path("quiet.py").write_text(QUIET)
    assert command("run quiet.py:job g --save flagged=flagged.csv", ROADS)[0] == 0
    assert Path("flagged.csv").read_text().split() == ["id,score"]
    status, _, err = command("run quiet.py:job g --save flaged=other.csv", ROADS)
    assert (status, Path("other.csv").exists()) == (2, False)
    assert "declares no output 'flaged'; it has ['flagged']" in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.py:job g", "absent.py: cannot read it"),
        ("jobs:job g", "jobs: cannot read it"),
        ("jobs/mine.py g", "FILE.py:JOB. Its jobs are: paths, ranks, job, audit\n"),
        ("jobs/mine.py:jbo g", "no 'jbo'. Its jobs are: paths, ranks, job, audit\n"),
        ("jobs/neighbour.py:job g", "no jobs"),
        ("jobs/mine.py:Paths g", "ag.Job(Paths)"),
        ("jobs/mine.py:main g", "neither"),
        ("jobs/mine.py:math g", "neither"),
        ("jobs/mine.py:nothing g", "returned NoneType"),
        ("jobs/mine.py:paths g", "'source'"),
        ("jobs/mine.py:paths g --param start=1", "'start'"),
        ("jobs/mine.py:paths g --param source", "--param needs"),
        ("jobs/mine.py:job g --param source=1", "make it a function"),
        ("jobs/mine.py:audit g --save ids=g", "is an input"),
    ],
)
def test_a_wrong_reference_exits_with_2(arguments, words, command):
    status, out, err = command(f"run {arguments}", ROADS)
    assert (status, out) == (2, "")
    assert words in err


FAULTY_HOOK = """import asyncgraph as ag
class Faulty(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        {}
job = ag.Job(Faulty)
"""


@pytest.mark.parametrize(
    ("source", "line", "words"),
    [
        ("x = 1\ndef job(:\n", 2, "SyntaxError"),
        ("import absent_module\n", 1, "absent_module"),
        ("import sys\nsys.exit(0)\n", 2, "SystemExit"),
        ("import asyncgraph as ag\njob = ag.Job(int)\n", 2, "subclass of ag.Vertex"),
        ("def job():\n    raise ValueError('[b]\\x1b[2J')\n", 2, r"[b]\x1b[2J"),
        (
            FAULTY_HOOK.format("self.value = 1 / self.out_degree"),
            4,
            "vertex 4, superstep 0: ZeroDivisionError",
        ),
        (FAULTY_HOOK.format("ctx.params.absent"), 4, "no parameter 'absent'"),
        (FAULTY_HOOK.format("ctx.send('x', 1.0)"), 4, "'x'"),
    ],
)
def test_a_failure_shows_only_the_programs_own_frames(source, line, words, command):
    Path("faulty.py").write_text(source)
    status, out, err = command("run faulty.py:job g", ROADS)
    assert (status, out) == (1, "")
    assert f'faulty.py", line {line}' in err
    assert err.count('File "') == 1
    assert words in err
    assert "\x1b" not in err


def test_values_that_make_no_column_fail_without_a_traceback(command):
    Path("faulty.py").write_text(FAULTY_HOOK.format("self.value = [1, 'a']; self.vote_to_halt()"))
    status, _, err = command("run faulty.py:job g", ROADS)
    assert status == 1
    assert err.startswith("asyncgraph: the vertex values")
