"""A routing and recommendation service, over two graphs that take updates while it answers.

pip install fastapi uvicorn
uvicorn app:app --app-dir examples/service --timeout-graceful-shutdown 1

That timeout is for event streams, which never end by themselves, and which uvicorn would wait for.
"""

import asyncio
import itertools
import math
import os
import re
from contextlib import asynccontextmanager
from typing import Annotated, Literal

import msgspec
from fastapi import FastAPI, HTTPException, Query, Request
from fastapi.sse import EventSourceResponse, ServerSentEvent
from graphs import load_products, load_roads

import asyncgraph as ag

TIMEOUT = float(os.environ.get("TIMEOUT", "5"))
MOST_ROWS = 1000
"""In one list or event. Encoding many more at once would hold up all other requests."""
MOST_BODY_BYTES = 1_000_000
MOST_EDGE_VALUE = 1e12

Name = Literal["roads", "products"]
Direction = Literal["out", "in", "both"]
Top = Annotated[int, Query(ge=1, le=MOST_ROWS)]
Update = ag.AddEdge | ag.SetEdgeValue | ag.RemoveEdge | ag.RemoveVertex


@asynccontextmanager
async def lifespan(app):
    roads, products = await load_roads(), await load_products()
    app.state.id_types = {"roads": roads.id_type, "products": products.id_type}
    depot = roads.id_type(os.environ.get("DEPOT") or (await roads.vertices())["id"][0].as_py())
    async with ag.LiveGraph(roads) as roads, ag.LiveGraph(products) as products:
        app.state.graphs = {"roads": roads, "products": products}
        app.state.from_depot = await roads.watch(ag.algorithms.sssp(depot))
        # Until this has ended, questions are answered in Python.
        app.state.compiling = asyncio.create_task(prepare(roads, products))
        yield
        app.state.compiling.cancel()
        await asyncio.wait([app.state.compiling])


async def prepare(*graphs):
    for graph in graphs:
        await ag.queries.prepare(graph)


app = FastAPI(title="Routes and recommendations", lifespan=lifespan)


@asynccontextmanager
async def question(name, *texts):
    """Gives the graph and the ids that the texts spell. Cancels the block if it takes too long."""
    graph, ids = app.state.graphs[name], [as_id(name, text) for text in texts]
    try:
        async with asyncio.timeout(TIMEOUT):
            yield graph, *ids
    except TimeoutError:
        raise HTTPException(504, f"there was no answer within {TIMEOUT} seconds") from None
    except ag.InputError as error:
        raise HTTPException(422 if all(id in graph for id in ids) else 404, str(error)) from None


def as_id(name, text):
    return int(text) if app.state.id_types[name] is int and re.fullmatch(r"-?[0-9]{1,19}", text) else text


@app.get("/roads/route")
async def route(source: str, target: str):
    """The fastest route. If there is none, the distance is null and the path is empty."""
    async with question("roads", source, target) as (roads, *ends):
        distance, path = await ag.queries.route(roads, *ends) or (None, [])
    return {"distance": distance, "path": path}


@app.get("/roads/within")
async def within(source: str, distance: float, direction: Direction = "out"):
    """The places that are at most so far away, nearest first."""
    async with question("roads", source) as (roads, id):
        near = await ag.queries.within(roads, id, distance=distance, direction=direction)
    if len(near) > MOST_ROWS:
        raise HTTPException(422, f"{len(near)} places are that near. Ask for at most {MOST_ROWS}")
    return [{"id": id, "distance": far} for id, far in sorted(near.items(), key=lambda pair: pair[1])]


@app.get("/products/related")
async def related(basket: Annotated[list[str], Query(alias="id", max_length=100)], top: Top = 10):
    """What to recommend for a basket. Repeat `id` for each product in it."""
    async with question("products", *basket) as (products, *ids):
        best = await ag.queries.related(products, ids, top=top, epsilon=1e-4)
    return [{"id": id, "score": score} for id, score in best]


@app.get("/products/similar")
async def similar(id: str, top: Top = 10):
    """Alternatives to a product: those that are bought with the same things."""
    async with question("products", id) as (products, product):
        best = await ag.queries.similar(products, product, top=top)
    return [{"id": id, "score": score} for id, score in best]


@app.get("/{name}/neighbors")
async def neighbors(name: Name, id: str, direction: Direction = "out", top: Top = MOST_ROWS):
    """How many neighbors a vertex has, and the first of them."""
    async with question(name, id) as (graph, vertex):
        ids = await graph.neighbors(vertex, direction)
    return {"count": len(ids), "ids": ids[:top]}


@app.post("/{name}/updates")
async def apply_updates(name: Name, request: Request):
    """Takes a list such as `[{"type": "AddEdge", "source": 1, "target": 7, "value": 2.5}]`, all or none."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BODY_BYTES:
            raise HTTPException(413, f"send at most {MOST_BODY_BYTES} bytes at a time")
    try:
        updates = msgspec.json.decode(body, type=list[Update])
        for index, update in enumerate(updates):
            # The graph would take a negative length, and then every route that met it would fail.
            value = getattr(update, "value", 0)
            if type(value) not in (int, float) or not 0 <= value <= MOST_EDGE_VALUE:
                raise ag.UpdateError(f"the value must be from 0 to {MOST_EDGE_VALUE:g}", update, index)
        return {"version": await app.state.graphs[name].apply(updates)}
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, ag.UpdateError) as error:
        raise HTTPException(422, str(error)) from None


@app.get("/roads/from-depot")
async def from_depot(id: str):
    """A watch keeps these distances current, so this is only a look-up. It is null if there is no route."""
    watch = app.state.from_depot
    if (distance := watch.values.get(as_id("roads", id))) is None:
        raise HTTPException(404, f"there is no vertex {id!r}")
    return {"version": watch.version, "distance": distance if math.isfinite(distance) else None}


@app.get("/roads/from-depot/changes", response_class=EventSourceResponse)
async def stream_changes():
    """Streams all distances from the depot, and then each change. A `version` event marks the end of each."""
    watch = app.state.from_depot
    async with watch.changes() as changes:
        for event in events(ag.Change(watch.version, watch.values, frozenset())):
            yield event
        async for change in changes:
            for event in events(change):
                yield event


def events(change):
    for name, items, kind in ("values", change.values.items(), dict), ("removed", change.removed, list):
        remaining = iter(items)
        while chunk := kind(itertools.islice(remaining, MOST_ROWS)):
            yield ServerSentEvent(event=name, raw_data=msgspec.json.encode(chunk).decode())
    yield ServerSentEvent(event="version", data=change.version)


@app.get("/status")
async def status():
    """Whether the queries are compiled yet, and how many batches of updates each graph has had."""
    if is_compiled := app.state.compiling.done():
        app.state.compiling.result()  # Raises if compiling has failed.
    return {"compiled": is_compiled, "versions": {name: g.version for name, g in app.state.graphs.items()}}
