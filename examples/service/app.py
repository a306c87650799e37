"""A web service that keeps distances from town 1, and ranks, current as the roads change.

pip install fastapi uvicorn
uvicorn app:app --app-dir examples/service --timeout-graceful-shutdown 1

The timeout is for event streams, which never end by themselves, and which uvicorn would wait for.
"""

import itertools
import math
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Literal

import msgspec
from fastapi import FastAPI, HTTPException, Request
from fastapi.sse import EventSourceResponse, ServerSentEvent

import asyncgraph as ag

ROADS = Path(__file__).parents[1] / "data" / "roads.csv"
EVENT_SIZE = 1000
"""The most towns in one event. Encoding a large result at once would hold up all other requests."""

Metric = Literal["distance", "rank"]


@asynccontextmanager
async def lifespan(app):
    async with ag.LiveGraph(await ag.load(ROADS)) as live:
        watches = {
            "distance": await live.watch(ag.algorithms.sssp(source=1)),
            "rank": await live.watch(ag.algorithms.pagerank()),
        }
        yield {"live": live, "watches": watches}


app = FastAPI(lifespan=lifespan)


@app.post("/updates")
async def apply_updates(request: Request):
    """Takes a list such as `[{"type": "AddEdge", "source": 1, "target": 7, "value": 2.5}]`, all or none."""
    try:
        updates = msgspec.json.decode(await request.body(), type=list[ag.Update])
        return {"version": await request.state.live.apply(updates)}
    except (msgspec.DecodeError, UnicodeDecodeError, ag.UpdateError) as error:
        raise HTTPException(422, str(error)) from None


@app.get("/{metric}/changes", response_class=EventSourceResponse)
async def stream_changes(metric: Metric, request: Request):
    """Streams the whole result, and then each change. A `version` event marks the end of each."""
    watch = request.state.watches[metric]
    async with watch.changes() as changes:
        for event in events(ag.Change(watch.version, watch.values, frozenset())):
            yield event
        async for change in changes:
            for event in events(change):
                yield event


@app.get("/{metric}/{town}")
async def look_up(metric: Metric, town: int, request: Request):
    """The distance of a town that cannot be reached is null."""
    watch = request.state.watches[metric]
    if (value := watch.values.get(town)) is None:
        raise HTTPException(404, f"there is no town {town}")
    return {"version": watch.version, metric: value if math.isfinite(value) else None}


def events(change):
    for name, items, kind in ("values", change.values.items(), dict), ("removed", change.removed, list):
        remaining = iter(items)
        while chunk := kind(itertools.islice(remaining, EVENT_SIZE)):
            yield ServerSentEvent(event=name, raw_data=msgspec.json.encode(chunk).decode())
    yield ServerSentEvent(event="version", data=change.version)
