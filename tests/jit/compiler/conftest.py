import pytest

from asyncgraph.execution import modes

pytest.register_assert_rewrite("jit.compiler.cases")


@pytest.fixture
def eager(monkeypatch):
    """Makes `auto` compile even the smallest job."""
    monkeypatch.setattr(modes, "WORTH_COMPILING", 0)
