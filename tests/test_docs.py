"""The manual's programs and commands print what they show, and the reference names all that is public."""

import ast
import asyncio
import dataclasses
import inspect
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import pytest

import asyncgraph as ag

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
SNIPPET = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?", re.M | re.S
)
RUN_ELSEWHERE = re.compile(r"-m venv|scripts/bench.py|uvicorn|curl|RayRuntime")
"""By `.ci/run`, and by the tests of the benchmark, of the service and of the cluster."""


def snippets_of(page):
    found = SNIPPET.finditer(page.read_text(encoding="utf-8"))
    return [snippet for snippet in found if not RUN_ELSEWHERE.search(snippet["code"])]


PAGES = [page for page in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))] if snippets_of(page)]


def run_commands(code):
    if not shutil.which("bash"):
        pytest.skip("the commands need bash")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["bash", "-e", "-o", "pipefail", "-c", code]
    ran = subprocess.run(
        command, env=os.environ | {"PATH": path}, capture_output=True, text=True, check=False
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_prints_what_it_shows(page, capsys, monkeypatch, tmp_path):
    """The snippets continue one another, as the cells of a notebook do, in what looks like a clone."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    names = {"__name__": "__main__"}
    for snippet in snippets_of(page):
        code, shown = snippet["code"], snippet["shown"]
        line = snippet.string.count("\n", 0, snippet.start("code"))
        if snippet["language"] == "sh":
            printed = run_commands(code)
            assert shown in (None, printed), f"the commands at line {line}"
        elif file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        else:
            # The blank lines make a traceback point to the right line of the page.
            compiled = compile("\n" * line + code, page, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
            if inspect.iscoroutine(awaiting := eval(compiled, names)):
                asyncio.run(awaiting)
            assert capsys.readouterr().out == (shown or ""), f"the program at line {line}"


@pytest.mark.parametrize("mode", ["python", pytest.param("compiled", marks=pytest.mark.long)])
async def test_the_guides_a_star_is_exact_and_touches_less_than_dijkstra(mode):
    [code] = [found["code"] for found in snippets_of(DOCS / "guide.md") if "class AStar" in found["code"]]
    guide = {"__name__": "__main__", "ag": ag, "math": math}
    await eval(compile(code, "guide.md", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), guide)
    town, model = guide["town"], nx.Graph((a, b, {"weight": minutes}) for a, b, minutes in guide["streets"])
    for source, target in (310, 376), (899, 745), (31, 0):
        result = await guide["a_star"](source, target).run(town, mode=mode)
        assert (result.mode, "The workers ran it" in result.mode_reason) == (mode, False)
        path, distances = (
            guide["path_to"](target, result.values),
            nx.shortest_path_length(model, source, None, "weight"),
        )
        assert result.values[target][0] == nx.path_weight(model, path, "weight") == distances[target]
        assert path[0] == source
        # Dijkstra's algorithm must settle every vertex that is nearer than the target.
        assert len(result.values) < sum(distance < distances[target] for distance in distances.values())


def test_no_page_is_passed_over():
    pages = {page.stem for page in PAGES}
    assert pages >= {
        "README",
        "algorithms",
        "command-line",
        "guide",
        "live",
        "loading",
        "questions",
        "services",
    }


def test_every_block_of_the_tutorial_is_run_or_compared():
    page = DOCS / "tutorial.md"
    tested = sum(1 if snippet["shown"] is None else 2 for snippet in snippets_of(page))
    fences = re.findall(r"^ *```", page.read_text(encoding="utf-8"), re.M)
    assert page in PAGES
    assert len(fences) == 2 * tested


def public_names(thing):
    names = {name for name in dir(thing) if not name.startswith("_")}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    return names.difference(*(dir(base) for base in (Exception, str) if issubclass(thing, base)))


@pytest.mark.parametrize(
    "module", [ag, ag.aggregators, ag.queries, ag.repairs, ag.resolvers, ag.testing], ids=lambda m: m.__name__
)
def test_the_reference_has_every_public_name(module):
    quoted = re.findall(r"`([^`]+)`", (DOCS / "reference.md").read_text(encoding="utf-8"))
    classes = filter(inspect.isclass, (getattr(module, name) for name in module.__all__))
    names = set(module.__all__).union(*map(public_names, classes))
    assert names - set(re.findall(r"\w+", " ".join(quoted))) == set()
