import shutil

import pytest

PATH = "1 2\n2 3\n3 4\n"
HOPS = "id,value\n1,0.0\n2,1.0\n3,2.0\n4,3.0\n"
LINE = "bfs g --source 1 --checkpoint saves"


def test_a_command_resumes(command, tmp_path):
    assert command(f"{LINE} --checkpoint-every 2", PATH)[:2] == (0, HOPS)
    status, out, err = command(LINE, PATH)
    assert (status, out, "had ended already" in err) == (0, HOPS, True)
    shutil.rmtree(tmp_path / "saves" / "checkpoint-0000000004")
    status, out, err = command(f"{LINE} --checkpoint-every 0.5s", PATH)
    assert (status, out, "Resumed from saves, after 2 supersteps" in err) == (0, HOPS, True)
    status, out, err = command(LINE.replace("1", "2"), PATH)
    assert (status, out, "the parameter 'source' differs" in err) == (2, "", True)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--checkpoint-every 5", 2, "needs --checkpoint"),
        ("--checkpoint saves --checkpoint-every 0", 2, "as in 30s"),
        ("--checkpoint g", 2, "cannot use the folder g: it is a file"),
        ("--max-message-bytes 1", 1, "raise --max-message-bytes"),
    ],
)
def test_refusals(command, flags, status, words):
    outcome = command(f"bfs g --source 1 {flags}", PATH)
    assert (outcome.status, words in outcome.err) == (status, True)
