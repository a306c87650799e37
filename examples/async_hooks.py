"""Vertices that await a service: each town fetches its population from a server and sends it to neighbors.

The waits overlap, up to `concurrency`. A `WorkerComputer` opens and closes each worker's connections.
"""

import asyncio
import contextlib
import operator
from pathlib import Path

import asyncgraph as ag

CONNECTIONS = 4


async def serve_populations(reader, writer):
    with contextlib.closing(writer):
        async for town in reader:
            await asyncio.sleep(0.05)  # Simulates a database's latency.
            writer.write(b"%d\n" % (1000 * int(town)))


class ConnectionPool(ag.WorkerComputer):
    """The worker value is a queue of idle connections."""

    async def setup(self, ctx):
        idle = asyncio.Queue()
        for _ in range(CONNECTIONS):
            idle.put_nowait(await asyncio.open_connection("127.0.0.1", ctx.params.port))
        return idle

    async def cleanup(self, ctx):
        while not ctx.worker_value.empty():
            _, writer = ctx.worker_value.get_nowait()
            writer.close()
            await writer.wait_closed()


async def population_of(town, idle):
    reader, writer = await idle.get()
    try:
        writer.write(b"%d\n" % town)
        return int(await reader.readline())
    finally:
        idle.put_nowait((reader, writer))


class Catchment(ag.Vertex[int, int]):
    """How many people live in a town or one road away."""

    async def compute(self, ctx, messages):
        if ctx.superstep == 0:
            self.value = await population_of(self.id, ctx.worker_value)
            ctx.send_to_neighbors(self, self.value)
        self.value += sum(messages)
        self.vote_to_halt()


async def main():
    graph = await ag.load(Path(__file__).parent / "data" / "roads.csv", directed=False, workers=2)
    async with await asyncio.start_server(serve_populations, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        job = ag.Job(
            Catchment, combiner=operator.add, params={"port": port}, worker_computer=ConnectionPool()
        )
        result = await job.run(graph, concurrency=8)
    for town, people in result.values.items():
        print(f"{town}: {people}")


if __name__ == "__main__":
    asyncio.run(main())
