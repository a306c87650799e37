"""Tests of the Ray runtime that do not start Ray."""

import subprocess
import sys

import pytest

import asyncgraph as ag
from asyncgraph.cli.options import with_ray_address


async def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(ag.ClusterError, match=r"pip install 'asyncgraph\[ray\]'"):
        await ag.RayRuntime().__aenter__()


def test_the_command_line_names_it_too(tmp_path):
    (tmp_path / "ray.py").write_text("raise ImportError")
    command = [sys.executable, "-m", "asyncgraph", "wcc", "--ray"]
    ran = subprocess.run(command, cwd=tmp_path, input="1 2\n", capture_output=True, text=True)
    assert ran.returncode == 1
    assert ran.stderr == "asyncgraph: this needs Ray. Install it with: pip install 'asyncgraph[ray]'\n"


@pytest.mark.parametrize("address", ["", 6379, "ray://head:10001"])
def test_a_wrong_address_is_refused(address):
    with pytest.raises(ag.InputError, match=r"`address` must be|one proxy"):
        ag.RayRuntime(address)


async def test_a_runtime_must_be_one_and_be_open():
    with pytest.raises(ag.InputError, match=r"`runtime` must be an ag\.RayRuntime, not 'auto'"):
        await ag.load([(1, 2)], runtime="auto")
    with pytest.raises(ag.ClusterError, match="inside `async with"):
        await ag.load_points([(1, 2)], runtime=ag.RayRuntime())


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("wcc g --ray", "wcc g --ray=local"),
        ("wcc --ray g.csv", "wcc --ray=local g.csv"),
        ("run --ray p.py:job --workers 2", "run --ray=local p.py:job --workers 2"),
        ("wcc --ray 10.0.0.1:6379 g", "wcc --ray 10.0.0.1:6379 g"),
        ("wcc --ray auto g", "wcc --ray auto g"),
        ("wcc -- --ray", "wcc -- --ray"),
    ],
)
def test_a_bare_flag_takes_no_file_for_its_address(given, meant):
    assert with_ray_address(given.split()) == meant.split()
