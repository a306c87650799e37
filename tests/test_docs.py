"""The guides' programs print what they show, and the reference names everything that is public."""

import ast
import asyncio
import dataclasses
import inspect
import re
import tempfile
from pathlib import Path

import pytest

import asyncgraph as ag

DOCS = Path(__file__).parents[1] / "docs"
PROGRAM = re.compile(r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?", re.M | re.S)


@pytest.mark.parametrize("page", ["guide.md", "live.md", "services.md"])
def test_a_guide_prints_what_it_shows(page, capsys, monkeypatch, tmp_path):
    """The programs continue one another, as the cells of a notebook do."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path = DOCS / page
    text, names = path.read_text(encoding="utf-8"), {"__name__": "__main__"}
    programs = list(PROGRAM.finditer(text))
    assert len(programs) == text.count("```python") > 0
    assert sum(program["shown"] is not None for program in programs) == text.count("```text")
    for program in programs:
        line = text.count("\n", 0, program.start("code"))
        # The blank lines make a traceback point to the right line of the guide.
        code = compile("\n" * line + program["code"], path, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        if inspect.iscoroutine(awaiting := eval(code, names)):
            asyncio.run(awaiting)
        assert capsys.readouterr().out == (program["shown"] or ""), f"the program at line {line}"


def public_names(thing):
    names = {name for name in dir(thing) if not name.startswith("_")}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    return names.difference(*(dir(base) for base in (Exception, str) if issubclass(thing, base)))


@pytest.mark.parametrize(
    "module", [ag, ag.aggregators, ag.repairs, ag.resolvers, ag.testing], ids=lambda m: m.__name__
)
def test_the_reference_has_every_public_name(module):
    quoted = re.findall(r"`([^`]+)`", (DOCS / "reference.md").read_text(encoding="utf-8"))
    classes = filter(inspect.isclass, (getattr(module, name) for name in module.__all__))
    names = set(module.__all__).union(*map(public_names, classes))
    assert names - set(re.findall(r"\w+", " ".join(quoted))) == set()
