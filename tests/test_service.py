"""The example service: in this process on a user's files, and under uvicorn on its own graphs."""

import asyncio
import importlib
import itertools
import json
import math
import random
import signal
import socket
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import httpx
import msgspec
import networkx as nx
import pytest
from live.model import Model

import asyncgraph as ag
from asyncgraph.engine.questions import pool

SERVICE = Path(__file__).parents[1] / "examples" / "service"
CHANCE = random.Random(0)
ROADS = [(*CHANCE.sample(range(12), 2), CHANCE.randint(1, 20) / 4) for _ in range(30)] + [(99, 0, 1.0)]
PRODUCTS = nx.relabel_nodes(nx.Graph(nx.karate_club_graph().edges), "p{}".format)


@pytest.fixture
def service(monkeypatch, tmp_path):
    """The module, set to read the graphs above from files. Its compiling never ends."""
    rows = [f"{source},{target},7,{minutes}" for source, target, minutes in ROADS]
    (tmp_path / "roads.csv").write_text("\n".join(["source,target,km,minutes", *rows]))
    (tmp_path / "products.csv").write_text("\n".join(["source,target", *map(",".join, PRODUCTS.edges)]))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROADS", "roads.csv")
    monkeypatch.setenv("ROADS_WEIGHT", "minutes")
    monkeypatch.setenv("DEPOT", "1")
    monkeypatch.setenv("PRODUCTS", "products.csv")
    monkeypatch.setenv("PRODUCTS_UNDIRECTED", "1")
    monkeypatch.setattr(ag.queries, "prepare", lambda graph: asyncio.Event().wait())
    monkeypatch.setattr(pool, "COMPILE_AFTER_SECONDS", math.inf)
    monkeypatch.syspath_prepend(SERVICE)
    return importlib.import_module("app")


@asynccontextmanager
async def client_of(service):
    transport = httpx.ASGITransport(service.app)
    async with (
        service.lifespan(service.app),
        httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client,
    ):
        yield client


async def get(client, path, **query):
    return (await client.get(path, params=query)).raise_for_status().json()


def post(client, name, *updates):
    return client.post(f"/{name}/updates", content=msgspec.json.encode(updates))


def by_id(rows, name):
    return {row["id"]: row[name] for row in rows}


async def test_routes_follow_updates(service):
    roads = Model(ROADS)
    batch = ag.RemoveEdge(*ROADS[0][:2]), ag.SetEdgeValue(*ROADS[1][:2], 9), ag.RemoveVertex(6)
    async with client_of(service) as client:
        for version, updates in enumerate([(), (*batch, ag.AddEdge(1, 50, 0.5), ag.AddEdge(50, 0, 0))], 1):
            assert (await post(client, "roads", *updates)).json() == {"version": version}
            roads.apply(updates)
            model = roads.networkx()
            for id, distance in roads.distances(1).items():
                route = await get(client, "/roads/route", source=1, target=id)
                if distance == math.inf:
                    assert route == {"distance": None, "path": []}
                else:
                    assert route["distance"] == nx.path_weight(model, route["path"], "weight") == distance
                    assert (route["path"][0], route["path"][-1]) == (1, id)
                kept = await get(client, "/roads/from-depot", id=id)
                assert kept == {"version": version, "distance": route["distance"]}
            for direction, graph in ("out", model), ("in", model.reverse()):
                near = await get(client, "/roads/within", source=0, distance=5, direction=direction)
                distances = by_id(near, "distance")
                assert distances == nx.single_source_dijkstra_path_length(graph, 0, cutoff=5)
                assert list(distances.values()) == sorted(distances.values())
                neighbors = await get(client, "/roads/neighbors", id=0, direction=direction, top=2)
                assert neighbors == {"count": len(graph[0]), "ids": sorted(graph[0])[:2]}
        assert await get(client, "/status") == {"compiled": False, "versions": {"roads": 2, "products": 0}}


async def test_recommendations_follow_updates(service):
    model = nx.Graph([*PRODUCTS.edges, ("p5", "new")])
    ranks = nx.pagerank(model, personalization={"p5": 1, "p16": 1}, tol=1e-10, max_iter=500)
    del ranks["p5"], ranks["p16"]
    pairs = [("new", other) for other in model if other != "new"]
    async with client_of(service) as client:
        await post(client, "products", ag.AddEdge("p5", "new"), ag.AddEdge("new", "p5"))
        related = by_id(await get(client, "/products/related", id=["p5", "p16"], top=2), "score")
        similar = by_id(await get(client, "/products/similar", id="new"), "score")
    assert list(related) == sorted(ranks, key=ranks.get, reverse=True)[:2]
    assert related == pytest.approx({id: ranks[id] for id in related}, abs=2e-3)
    assert similar == {id: score for _, id, score in nx.jaccard_coefficient(model, pairs) if score}


async def test_a_bad_question_gets_a_status_and_a_reason(service, monkeypatch):
    monkeypatch.setattr(service, "MOST_ROWS", 3)
    async with client_of(service) as client:
        for path, status, words in [
            ("/roads/route?source=1&target=77", 404, "77"),
            ("/roads/route?source=Oslo&target=1", 404, "Oslo"),
            (f"/roads/within?source={'9' * 19}&distance=1", 404, "999"),
            (f"/roads/neighbors?id={'9' * 5000}", 404, "999"),
            ("/roads/from-depot?id=77", 404, "77"),
            ("/products/related?id=p1&id=7", 404, "'7'"),
            ("/products/similar?id=", 404, "''"),
            ("/roads/route?source=1", 422, "target"),
            ("/roads/within?source=1&distance=nan", 422, "distance"),
            ("/roads/within?source=1&distance=-1", 422, "distance"),
            ("/roads/within?source=1&distance=inf", 422, "at most 3"),
            ("/roads/neighbors?id=1&direction=up", 422, "direction"),
            ("/products/similar?id=p1&top=1001", 422, "top"),
            ("/products/related?" + "&id=p1" * 101, 422, "at most 100"),
        ]:
            response = await client.get(path)
            assert (response.status_code, words in response.text) == (status, True), path


async def test_a_bad_batch_changes_nothing(service):
    async with client_of(service) as client:
        for update, words in [
            *((ag.AddEdge(3, 1, value), "value must be") for value in (-0.5, "far", None, True, 1e300)),
            (ag.SetEdgeValue(0, 99, 1.0), "update 1, SetEdgeValue(source=0, target=99"),
            (ag.AddEdge("a", 1), "'a'"),
            (ag.AddEdge(2**63, 1), str(2**63)),
            (ag.SetVertexValue(1, 2), "SetVertexValue"),
            ({"type": "AddEdge", "source": 1}, "target"),
        ]:
            response = await post(client, "roads", ag.AddEdge(1, 50), update)
            assert (response.status_code, words in response.json()["detail"]) == (422, True), update
        nested = b'[{"type": "AddEdge", "value": ' + b"[" * 500_000
        for body, status in (b"[{", 422), (b'[{"type": "\xff"}]', 422), (nested, 422), (b" " * 2**20, 413):
            assert (await client.post("/roads/updates", content=body)).status_code == status
        assert (await client.get("/roads/neighbors?id=50")).status_code == 404
        assert (await get(client, "/status"))["versions"]["roads"] == 0


async def test_a_slow_question_is_cancelled(service, monkeypatch):
    async with client_of(service) as client:
        await post(client, "roads", *(ag.AddEdge(*pair) for pair in itertools.pairwise(range(100, 600))))
        with monkeypatch.context() as patch:
            patch.setattr(service, "TIMEOUT", 0)
            assert (await client.get("/roads/route?source=100&target=599")).status_code == 504
        assert (await get(client, "/roads/route", source=100, target=102))["path"] == [100, 101, 102]


def next_version(lines):
    """The events up to the next `version`, as pairs of name and data."""
    events = []
    while not events or events[-1][0] != "version":
        if (line := next(lines)).startswith("event: "):
            events.append((line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))))
    return events


def check_changes(client, streets):
    distances = nx.single_source_dijkstra_path_length(
        nx.Graph((a, b, {"weight": w}) for a, b, w in streets), 0
    )
    with client.stream("GET", "/roads/from-depot/changes") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        lines = response.iter_lines()
        *chunks, last = next_version(lines)
        assert ([len(values) for _, values in chunks], last) == ([1000, 1000, 500], ("version", 0))
        assert {int(id): value for _, values in chunks for id, value in values.items()} == distances
        post(client, "roads", ag.AddEdge(0, -1, 2.0), ag.AddEdge(-2, 0), ag.AddEdge(0, -3))
        assert next_version(lines) == [("values", {"-3": 1.0, "-2": None, "-1": 2.0}), ("version", 1)]
        post(client, "roads", ag.RemoveVertex(-3))
        assert next_version(lines) == [("removed", [-3]), ("version", 2)]


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="hands a socket to a child process")
def test_it_streams_changes_and_bears_the_load_script(monkeypatch):
    monkeypatch.syspath_prepend(SERVICE)
    monkeypatch.setenv("TIMEOUT", "100")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-m", "uvicorn", "app:app", "--app-dir", SERVICE]
        command += [f"--fd={listener.fileno()}", "--log-level=warning", "--timeout-graceful-shutdown=5"]
        server = subprocess.Popen(command, pass_fds=[listener.fileno()], stderr=subprocess.PIPE, text=True)
        port = listener.getsockname()[1]
    load = [sys.executable, SERVICE / "load.py", f"--port={port}", "--clients=4", "--seconds=2", "--cold"]
    with server, httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=100, trust_env=False) as client:
        try:
            check_changes(client, importlib.import_module("graphs").streets())
            passed = subprocess.run(load, capture_output=True, text=True, check=False)
            monkeypatch.setenv(
                "PRODUCTS", str(SERVICE.parent / "data" / "links.csv")
            )  # Unknown to the server.
            failed = subprocess.run([*load, "--clients=30"], capture_output=True, text=True, check=False)
        finally:
            server.send_signal(signal.SIGINT)
        assert (server.stderr.read(), server.wait()) == ("", 0)
    assert (passed.returncode, passed.stderr) == (0, "")
    _, *rows, total = map(str.split, passed.stdout.splitlines())
    assert sum(int(row[1]) for row in rows) == int(total[1]) >= 4
    assert (failed.returncode, ": 404 " in failed.stderr) == (1, True)
