import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "crash.py"


@pytest.mark.parametrize("kills", [1, pytest.param(30, marks=pytest.mark.long)])
def test_kill_dash_nine_loses_nothing(kills):
    ran = subprocess.run([sys.executable, SCRIPT, f"--kills={kills}"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert [line.split()[:2] for line in ran.stdout.splitlines()] == [[str(kills), "kills"]] * 2
