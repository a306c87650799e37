"""Sends questions and updates to the service from many clients at once, and prints how long they took.

python examples/service/load.py --clients 50 --seconds 10

It changes the service's graphs. To find ids, it loads them too, so give it the same environment variables.
"""

import argparse
import asyncio
import json
import random
import sys
import time
from collections import Counter, defaultdict
from contextlib import asynccontextmanager
from urllib.parse import urlencode

import numpy as np
from graphs import load_products, load_roads

SHARES = {
    "/roads/route": 20,
    "/roads/within": 20,
    "/roads/from-depot": 5,
    "/roads/updates": 5,
    "/products/related": 20,
    "/products/similar": 15,
    "/products/neighbors": 10,
    "/products/updates": 5,
}


def random_request(roads, products):
    """Returns a path, its query, and the updates to post."""
    [path] = random.choices(list(SHARES), SHARES.values())
    road, other_road = random.choices(roads, k=2)
    basket = [edge["source"] for edge in random.choices(products, k=2)]
    match path:
        case "/roads/route":
            return path, {"source": road["source"], "target": other_road["target"]}, None
        case "/roads/within":
            return path, {"source": road["source"], "distance": 5 * road["value"]}, None
        case "/roads/from-depot":
            return path, {"id": road["source"]}, None
        case "/roads/updates":
            return path, {}, [road | {"type": "SetEdgeValue", "value": road["value"] * random.randint(1, 3)}]
        case "/products/updates":
            return path, {}, [{"type": "AddEdge", "source": basket[0], "target": basket[1]}]
        case _:
            return path, {"id": basket if path == "/products/related" else basket[0]}, None


@asynccontextmanager
async def connect(host, port):
    """Speaks just enough HTTP. A full client would take more time for a request than the service does."""
    reader, writer = await asyncio.open_connection(host, port)

    async def send(path, query=(), updates=None):
        method, body = ("POST", json.dumps(updates)) if updates else ("GET", "")
        head = f"{method} {path}?{urlencode(query, doseq=True)} HTTP/1.1\r\nhost: {host}\r\n"
        writer.write(f"{head}content-length: {len(body)}\r\n\r\n{body}".encode())
        reply = (await reader.readuntil(b"\r\n\r\n")).lower()
        length = int(reply.split(b"content-length:")[1].split()[0])
        return int(reply.split()[1]), await reader.readexactly(length)

    try:
        yield send
    finally:
        writer.close()


async def sample_edges(graph):
    edges = await graph.to_arrow()
    return edges.take(random.choices(range(len(edges)), k=10_000)).to_pylist()


async def main(options):
    roads, products = await sample_edges(await load_roads()), await sample_edges(await load_products())
    async with connect(options.host, options.port) as send:
        while not options.cold and not json.loads((await send("/status"))[1])["compiled"]:
            await asyncio.sleep(0.2)

    seconds, failures, start = defaultdict(list), Counter(), time.perf_counter()

    async def client():
        async with connect(options.host, options.port) as send:
            while time.perf_counter() < start + options.seconds:
                path, query, updates = random_request(roads, products)
                sent = time.perf_counter()
                status, body = await send(path, query, updates)
                seconds[path].append(time.perf_counter() - sent)
                if status != 200:
                    failures[f"{path}: {status} {body.decode()}"] += 1

    await asyncio.gather(*(client() for _ in range(options.clients)))
    report(seconds, time.perf_counter() - start)
    if failures:
        lines = [f"{count} x {failure}" for failure, count in failures.most_common(10)]
        sys.exit("\n".join([f"{failures.total()} requests failed:", *lines]))


def report(seconds, elapsed):
    print(f"{'endpoint':20}{'requests':>10}{'a second':>10}{'p50 ms':>10}{'p90 ms':>10}{'p99 ms':>10}")
    for path, times in [*sorted(seconds.items()), ("all", np.concatenate(list(seconds.values())))]:
        percentiles = "".join(f"{1000 * time:10.1f}" for time in np.percentile(times, [50, 90, 99]))
        print(f"{path:20}{len(times):10}{len(times) / elapsed:10.0f}{percentiles}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument("--clients", type=int, default=50, help="how many requests are under way at once")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--cold", action="store_true", help="do not wait until the queries are compiled")
    options = parser.parse_args()
    if options.clients < 1 or not options.seconds > 0:
        parser.error("--clients and --seconds must be above 0")
    try:
        asyncio.run(main(options))
    except (OSError, asyncio.IncompleteReadError) as error:
        sys.exit(f"The service at {options.host}:{options.port} does not answer: {error}")
