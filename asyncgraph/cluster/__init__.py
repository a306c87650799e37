"""The Ray runtime. Partition `n` of every graph is on host `n`, which is a Ray actor.

1. Reaching the hosts: `connection` to Ray; a `pool` of them, which runs a function on each; `host`, `comm`
   and `peers` on their side; `shipping` for what goes either way; and `home`, the loop that does the waiting.
2. Keeping things there: a `lineage` knows how to make again what a lost host held, such as a graph's `part`.
3. The work: `loading`, `building`, `jobs` over a `transport`, and `upkeep` of live graphs.
4. What users hold: `runtime`, `graph`, `results` and `live`.
"""
