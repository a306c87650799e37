import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "crash.py"


@pytest.mark.long
def test_kill_dash_nine_loses_nothing():
    ran = subprocess.run([sys.executable, SCRIPT, "--kills=30"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert [line.split()[:2] for line in ran.stdout.splitlines()] == [["30", "kills"]] * 2
