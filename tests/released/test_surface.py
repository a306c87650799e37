"""A program that was written against a release keeps working. Never edit the lists: only add new ones."""

import ast
import json
from pathlib import Path

import pytest
from released.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def calls_of(parameters):
    """The positional names, the keyword names, the defaults by name, and whether there are * and **."""
    function = ast.parse(f"def f{parameters.removeprefix('async ')}: pass").body[0].args
    positional = [own.arg for own in (*function.posonlyargs, *function.args)]
    keywords = [own.arg for own in (*function.args, *function.kwonlyargs)]
    defaults = [
        *zip(reversed(positional), reversed(function.defaults), strict=False),
        *zip((own.arg for own in function.kwonlyargs), function.kw_defaults, strict=True),
    ]
    stars = {star for star, own in (("*", function.vararg), ("**", function.kwarg)) if own}
    return positional, set(keywords), {name: ast.unparse(own) for name, own in defaults if own}, stars


def accepts(now, released):
    """Whether each call of the released function means the same today."""
    if released is None or now is None or now.startswith("async ") != released.startswith("async "):
        return released is None
    positional, keywords, defaults, stars = calls_of(now)
    old_positional, old_keywords, old_defaults, old_stars = calls_of(released)
    added = {*positional, *keywords} - {*old_positional, *old_keywords}
    return (
        positional[: len(old_positional)] == old_positional
        and keywords >= old_keywords
        and stars >= old_stars
        and defaults.items() >= old_defaults.items()
        and defaults.keys() >= added
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_there(release):
    released, now = json.loads(release.read_text()), surface()
    assert "ag.Job.run" in released
    assert [name for name in released if name not in now] == []
    assert {name: now[name] for name in released if not accepts(now[name], released[name])} == {}


@pytest.mark.parametrize(
    ("now", "is_compatible"),
    [
        ("(a, b=1, c=None, *, d=2, e=3)", True),
        ("(a, b=1, d=2)", True),
        ("(a, c=None, b=1, *, d=2)", False),
        ("(a, *, b=1, d=2)", False),
        ("(a, /, b=1, *, d=2)", False),
        ("(a, b=0, *, d=2)", False),
        ("(a, b=1, *, d=2, e)", False),
        ("(a, b=1)", False),
        ("async (a, b=1, *, d=2)", False),
        (None, False),
    ],
)
def test_what_counts_as_a_break(now, is_compatible):
    assert accepts(now, "(a, b=1, *, d=2)") == is_compatible
