"""Ready-made questions about a `Graph` or a `LiveGraph`, which use only the public API.

Each runs one seeded job, so it reads one version of a live graph and costs what it touches. Each module holds
one query and describes its method. `within.py` is the simplest to read first.
"""

from asyncgraph.queries.prepare import prepare
from asyncgraph.queries.related import related
from asyncgraph.queries.route import Route, route
from asyncgraph.queries.similar import similar
from asyncgraph.queries.within import within

__all__ = ["Route", "prepare", "related", "route", "similar", "within"]
