"""Built-in algorithms. Each function returns a `Job`, and uses only the public API.

Each module holds one algorithm and describes its method. `bfs.py` is the simplest to read first.
"""

from asyncgraph.algorithms.bfs import bfs
from asyncgraph.algorithms.cdlp import cdlp
from asyncgraph.algorithms.kcore import kcore
from asyncgraph.algorithms.kmeans import kmeans
from asyncgraph.algorithms.lcc import lcc
from asyncgraph.algorithms.pagerank import pagerank
from asyncgraph.algorithms.scc import scc
from asyncgraph.algorithms.sssp import sssp
from asyncgraph.algorithms.toposort import toposort
from asyncgraph.algorithms.triangles import triangles
from asyncgraph.algorithms.wcc import wcc

__all__ = ["bfs", "cdlp", "kcore", "kmeans", "lcc", "pagerank", "scc", "sssp", "toposort", "triangles", "wcc"]
