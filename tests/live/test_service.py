"""The example service, under uvicorn in a process of its own."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import msgspec
import numpy as np
import pytest
from live.model import Model

import asyncgraph as ag

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="hands a socket to a child process")


@pytest.fixture
def client():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-m", "uvicorn", "app:app", "--app-dir", EXAMPLES / "service"]
        command += [f"--fd={listener.fileno()}", "--log-level=warning", "--timeout-graceful-shutdown=5"]
        server = subprocess.Popen(command, pass_fds=[listener.fileno()], stderr=subprocess.PIPE, text=True)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    with server, httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
        yield client
        server.send_signal(signal.SIGINT)
        assert (server.stderr.read(), server.wait()) == ("", 0)


@pytest.fixture
def roads():
    rows = np.loadtxt(EXAMPLES / "data" / "roads.csv", delimiter=",", skiprows=1)
    return Model((int(source), int(target), distance) for source, target, distance in rows)


def post(client, *updates):
    return client.post("/updates", content=msgspec.json.encode(updates))


def next_version(lines):
    """The events up to the next `version`, as pairs of name and data."""
    events = []
    while not events or events[-1][0] != "version":
        if (line := next(lines)).startswith("event: "):
            events.append((line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))))
    return events


def test_queries_follow_updates(client, roads):
    assert client.get("/distance/7").json() == {"version": 0, "distance": None}
    batch = ag.RemoveEdge(1, 2), ag.AddEdge(3, 7, 0.5), ag.RemoveVertex(6), ag.AddEdge(7, 2)
    assert post(client, *batch).json() == {"version": 1}
    roads.apply(batch)
    for town, distance in roads.distances(1).items():
        assert client.get(f"/distance/{town}").json() == {"version": 1, "distance": distance}
        assert client.get(f"/rank/{town}").json()["rank"] == pytest.approx(roads.ranks()[town], abs=1e-7)
    assert [client.get(path).status_code for path in ("/rank/6", f"/rank/{2**70}", "/age/1")] == [
        404,
        404,
        422,
    ]

    for response, problem in [
        (post(client, ag.AddVertex(8), ag.AddEdge(3, 1, -10)), "update 1, AddEdge(source=3, target=1"),
        (post(client, ag.AddEdge("a", 1)), "'a'"),
        (post(client, {"type": "AddEdge", "source": 1}), "target"),
        (client.post("/updates", content=b"[{"), "truncated"),
    ]:
        assert (response.status_code, problem in response.json()["detail"]) == (422, True)
    assert client.get("/distance/1").json() == {"version": 1, "distance": 0}


def test_changes_are_streamed(client, roads):
    with client.stream("GET", "/distance/changes") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        lines = response.iter_lines()
        first = {str(town): distance for town, distance in roads.distances(1).items()} | {"7": None}
        assert next_version(lines) == [("values", first), ("version", 0)]
        post(client, ag.AddEdge(1, 7, 2.0), ag.RemoveVertex(4))
        assert next_version(lines) == [("values", {"5": 5.0, "7": 2.0}), ("removed", [4]), ("version", 1)]
        post(client, *(ag.AddEdge(1, town) for town in range(100, 1600)))
        *chunks, last = next_version(lines)
        assert ([len(values) for _, values in chunks], last) == ([1000, 500], ("version", 2))
    assert post(client).json() == {"version": 3}
