#!/usr/bin/env bash
# Runs a quick part of the suite at both ends of what pyproject.toml declares: on the newest Python, and with
# the lowest version of each dependency. The newest Python comes from conda-forge, so this needs micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
command -v micromamba >/dev/null || { echo "install micromamba, to test the newest Python" >&2 && exit 1; }
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# These folders lean most on the interpreter and on libraries.
quick=(-q -n auto tests/{cli,columns,graph,introspect,io,jit,live,storage} tests/engine/checkpoint tests/test_docs.py
    tests/concurrency/test_threads.py)

newest=$(grep -o 'Python :: 3\.[0-9]*' pyproject.toml | cut -d' ' -f3 | sort -V | tail -1)
micromamba create -q -y -p "$scratch/newest" --override-channels -c conda-forge "python=$newest" pip
"$scratch/newest/bin/python" -m pip install -q -e '.[test]'
"$scratch/newest/bin/python" -m pytest "${quick[@]}"

python3 scripts/lowest_versions.py >"$scratch/constraints.txt"
python3 -m venv "$scratch/lowest"
"$scratch/lowest/bin/python" -m pip install -q -c "$scratch/constraints.txt" -e '.[test]'
# Old libraries call what the newest releases of their own dependencies have deprecated.
"$scratch/lowest/bin/python" -m pytest "${quick[@]}" -W ignore::DeprecationWarning
