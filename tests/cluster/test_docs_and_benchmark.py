"""The program on the page about clusters, and the benchmark, each with a Ray of its own."""

import re
from pathlib import Path

import pytest
from cluster.support import run_python

from asyncgraph.concurrency.resources import cpu_count

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.skipif(cpu_count() < 2, reason="two workers need two CPUs")


def test_the_program_prints_what_the_page_shows(cluster):
    page = (ROOT / "docs" / "cluster.md").read_text(encoding="utf-8")
    [(code, shown)] = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", page, re.S)
    ran = run_python("-c", code, cwd=ROOT)
    assert (ran.returncode, ran.stdout) == (0, shown), ran.stderr


def test_the_benchmark_gives_the_right_answers(cluster):
    ran = run_python(ROOT / "scripts" / "bench.py", "--ray", "--scale=6", "--repeats=1")
    assert (ran.returncode, ran.stdout.count("  right")) == (0, 2), ran.stderr
