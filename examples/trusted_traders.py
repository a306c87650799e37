"""Ranks the traders of Bitcoin OTC by the positive ratings that they got in 2013.

Pass the path of soc-sign-bitcoinotc.csv, from the Stanford Large Network Dataset Collection (SNAP).
"""

import asyncio
import sys
from datetime import UTC, datetime

import pyarrow.compute as pc

import asyncgraph as ag


class Trust(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        self.value = sum(edge["rating"] for edge in self.in_edges)
        self.vote_to_halt()


async def main():
    graph = await ag.load(sys.argv[1], names=["source", "target", "rating", "time"])
    start, end = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (2013, 2014))
    liked = await graph.select(
        edges=(pc.field("rating") > 0) & (pc.field("time") >= start) & (pc.field("time") < end)
    )
    trust = (await ag.Job(Trust).run(liked)).values
    for trader in sorted(trust, key=trust.get, reverse=True)[:10]:
        print(f"{trader}: {trust[trader]}")


if __name__ == "__main__":
    asyncio.run(main())
