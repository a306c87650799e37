"""Programs generated from the compiler's table do the same in both modes. See `differential`."""

import operator
import random
import subprocess
import sys
from pathlib import Path

import pytest
from jit.compiler.differential import comparison, programs

from asyncgraph.jit.compiler.builtins.table import TABLE

pytestmark = pytest.mark.in_process
BATCH = 30


async def test_a_few_random_programs():
    rng = random.Random(0)
    batch = [programs.random_program(rng) for _ in range(8)]
    outcomes = await comparison.compare(batch, rng, with_views=False)  # The long tests compile them twice.
    assert [str(outcome) for outcome in outcomes if outcome.differences] == []
    assert sum(outcome.compared for outcome in outcomes) > 100


async def test_the_comparison_notices_an_entry_that_has_lost_its_bailout(monkeypatch):
    unchecked = [entry._replace(unless=None) for entry in TABLE.entries[operator.contains]]
    monkeypatch.setitem(TABLE.entries, operator.contains, unchecked)
    lines = ["x = a_float(self.id)", "report(self, ctx, x in [x])"]
    [outcome] = await comparison.compare([programs.Program(lines, last_bit=False)], random.Random(0))
    assert len(outcome.differences) == comparison.CASES // 16  # One float in sixteen is a NaN.


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, len(programs.ENTRIES), BATCH))
async def test_each_entry_compiles_and_gives_pythons_value(first):
    """Numba may refuse some of the types that a form allows, so each entry gets a few tries."""
    entries, rng = programs.ENTRIES[first : first + BATCH], random.Random(first)
    for _ in range(12):
        outcomes = await comparison.compare_entries(entries, rng)
        assert [str(outcome) for outcome in outcomes if outcome.differences] == []
        if not (entries := [e for e, outcome in zip(entries, outcomes, strict=True) if not outcome.compared]):
            break
    assert [entry.form.text for entry in entries] == []


@pytest.mark.long
async def test_operators_on_properties_that_may_be_missing():
    reads = [source for source, _ in programs.SAMPLES if '"]' in source]
    rng, batch = random.Random(0), []
    for read in reads:
        tests = [f"x {sign} {rng.choice(reads)}" for sign in ("==", "!=")] + [
            "x is None",
            "not x",
            "x == None",
        ]
        tests += (
            ['x in ("a", "")', 'x in {"b"}'] if "word" in read else ["x in (1, 2)", "x in [0.5]", "x == 2"]
        )
        batch.append(programs.Program([f"x = {read}", *(f"report(self, ctx, {t})" for t in tests)], False))
    outcomes = await comparison.compare(batch, rng, with_views=False)
    assert [str(outcome) for outcome in outcomes if outcome.differences or outcome.refused] == []
    assert min(outcome.compared for outcome in outcomes) > comparison.CASES // 2


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="it limits its children's memory")
def test_random_programs_in_child_processes():
    command = [sys.executable, "-m", "jit.compiler.differential", "--programs=200", "--processes=1"]
    ran = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.endswith(" 0 faults\n")) == (0, True), ran.stdout + ran.stderr
