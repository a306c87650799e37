"""The commands and their arguments. The engine is imported late, so that `--help` need not wait for it."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from typer import Argument, Exit, Option, Typer

from asyncgraph.cli.options import (
    AnswerOptions,
    Best,
    EdgeDirection,
    EdgeFiles,
    Metric,
    PointFiles,
    RunOptions,
    with_flag_groups,
)

_Command: TypeAlias = Callable[..., None]
_Source = Annotated[str, Option(metavar="ID", help="The vertex to start from.")]
_Damping = Annotated[float, Option(min=0, max=1, metavar="P", help="The chance of following an edge.")]
_Top = Annotated[int, Option(min=1, metavar="N", help="How many vertices to list.")]
_Parents = Annotated[
    bool, Option("--parents", help="Add a column with the vertex before each on its shortest path.")
]


def _examples(*lines: str) -> str:
    # The backspace keeps the lines from being wrapped.
    return "\n  ".join(["\b\nExamples:", *lines])


app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
    epilog=_examples(
        "asyncgraph info links.txt",
        "asyncgraph pagerank links.txt --top 20",
        "asyncgraph sssp roads.csv --undirected --source Oslo -o km.parquet",
        "asyncgraph route roads.csv --undirected --source Oslo --target Moss",
        "asyncgraph run my_program.py:job links.txt",
        "asyncgraph pagerank --help",
    ),
)


def _command(*examples: str) -> Callable[[_Command], _Command]:
    def add(function: _Command) -> _Command:
        epilog = _examples(*(f"asyncgraph {function.__name__} {example}" for example in examples))
        return app.command(epilog=epilog)(with_flag_groups(function))

    return add


def _print_version(is_requested: bool) -> None:
    if is_requested:
        from importlib.metadata import version

        print(f"asyncgraph {version('asyncgraph')}")
        raise Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Run a graph algorithm on a file. In a pipe, the result is CSV with the header id,value."""


def _run(name: str, best: Best, data: EdgeFiles | PointFiles, options: RunOptions, **arguments: Any) -> None:
    from asyncgraph.cli.running import run_algorithm

    run_algorithm(name, best, data, options, **arguments)


@_command("links.txt --top 20", "links.csv --weighted -o ranks.parquet --plot ranks.png")
def pagerank(
    data: EdgeFiles,
    options: RunOptions,
    damping: _Damping = 0.85,
    iterations: Annotated[
        int | None, Option(min=0, metavar="N", help="Run exactly this many updates.")
    ] = None,
    tolerance: Annotated[
        float, Option(min=0, metavar="X", help="Else stop when the L1 change is below this.")
    ] = 1e-9,
    weighted: Annotated[bool, Option("--weighted", help="Share rank in proportion to edge values.")] = False,
    personalize: Annotated[
        list[str] | None, Option(metavar="ID", help="Teleport only to this vertex. Repeat it for several.")
    ] = None,
) -> None:
    """The PageRank of each vertex."""
    _run(
        "pagerank",
        Best.LARGEST,
        data,
        options,
        damping=damping,
        iterations=iterations,
        tolerance=tolerance,
        weighted=weighted,
        personalization=personalize,
    )


@_command("roads.csv --undirected --source Oslo", "rome.gr --source 1 --parents -o paths.csv")
def sssp(data: EdgeFiles, options: RunOptions, source: _Source, parents: _Parents = False) -> None:
    """Shortest distances from a source; inf where there is no path."""
    _run("sssp", Best.SMALLEST, data, options, source=source, parents=parents)


@_command("routes.csv --columns 2,4 --source OSL --top 50")
def bfs(data: EdgeFiles, options: RunOptions, source: _Source, parents: _Parents = False) -> None:
    """Hops from a source; inf where there is no path."""
    _run("bfs", Best.SMALLEST, data, options, source=source, parents=parents)


@_command("edges.csv --vertices people.csv", "parts/ -o components.parquet")
def wcc(data: EdgeFiles, options: RunOptions) -> None:
    """Weakly connected components, labelled by smallest id."""
    _run("wcc", Best.FIRST, data, options)


@_command("links.txt.gz -o components.csv")
def scc(data: EdgeFiles, options: RunOptions) -> None:
    """Strongly connected components, labelled by smallest id."""
    _run("scc", Best.FIRST, data, options)


@_command("friends.graphml --iterations 20")
def cdlp(
    data: EdgeFiles,
    options: RunOptions,
    iterations: Annotated[int, Option(min=0, metavar="N", help="How many rounds of voting.")] = 10,
) -> None:
    """Communities, by label propagation."""
    _run("cdlp", Best.FIRST, data, options, iterations=iterations)


@_command("friends.csv --undirected -o clustering.csv")
def lcc(data: EdgeFiles, options: RunOptions) -> None:
    """The local clustering coefficient of each vertex."""
    _run("lcc", Best.LARGEST, data, options)


@_command("friends.mtx --top 5")
def triangles(data: EdgeFiles, options: RunOptions) -> None:
    """The number of triangles at each vertex."""
    _run("triangles", Best.LARGEST, data, options)


@_command("coauthors.gml --top 100")
def kcore(data: EdgeFiles, options: RunOptions) -> None:
    """The core number of each vertex."""
    _run("kcore", Best.LARGEST, data, options)


@_command("tasks.csv --columns before,after")
def toposort(data: EdgeFiles, options: RunOptions) -> None:
    """The topological level of each vertex."""
    _run("toposort", Best.SMALLEST, data, options)


@_command("iris.csv -k 3 --centers centers.csv", "shops.parquet -k 8 --columns x,y")
def kmeans(
    data: PointFiles,
    options: RunOptions,
    k: Annotated[int, Option("-k", min=1, metavar="N", help="How many clusters.")],
    seed: Annotated[int, Option(min=0, metavar="N", help="Decides the starting centres.")] = 0,
    centers: Annotated[Path | None, Option(metavar="FILE", help="Save the centres here too.")] = None,
) -> None:
    """The K-means cluster of each row of a table, numbered from 1."""
    output_files = {"centers": centers} if centers else None
    _run("kmeans", Best.FIRST, data, options, output_files=output_files, k=k, seed=seed)


@_command("roads.csv --undirected --source Oslo --target Moss --weight minutes")
def route(
    data: EdgeFiles,
    options: AnswerOptions,
    source: _Source,
    target: Annotated[str, Option(metavar="ID", help="The vertex to reach.")],
) -> None:
    """A shortest path, with the distance to each vertex on it."""
    from asyncgraph.cli.asking import ask_route

    ask_route(data, options, source, target)


@_command("friends.csv --source ann --hops 2", "roads.csv --source Oslo --distance 30 --direction in")
def within(
    data: EdgeFiles,
    options: AnswerOptions,
    source: _Source,
    hops: Annotated[int | None, Option(min=0, metavar="N", help="The most edges on a path.")] = None,
    distance: Annotated[
        float | None, Option(metavar="X", help="The greatest sum of edge values on a path, or inf.")
    ] = None,
    direction: Annotated[
        EdgeDirection, Option(metavar="WAY", help="Follow edges forward (out), backward (in) or both.")
    ] = EdgeDirection.OUT,
    top: Annotated[int | None, Option(min=1, metavar="N", help="Keep the N nearest.")] = None,
) -> None:
    """The vertices near a source, with their hops or distances."""
    from asyncgraph.cli.asking import ask_within

    ask_within(data, options, source, hops, distance, direction, top)


@_command("links.txt --source home", "bought.csv --undirected --source tea --source jam --top 20")
def related(
    data: EdgeFiles,
    options: AnswerOptions,
    source: Annotated[list[str], Option(metavar="ID", help="A vertex to start from. Repeat it for several.")],
    top: _Top = 10,
    damping: _Damping = 0.85,
    epsilon: Annotated[float, Option(min=0, metavar="X", help="Less is more exact, and slower.")] = 1e-6,
) -> None:
    """The vertices that walks from a source visit most."""
    from asyncgraph.cli.asking import ask_related

    ask_related(data, options, source, top, damping, epsilon)


@_command("bought.csv --source ann", "friends.csv --undirected --source ann --metric adamic_adar")
def similar(
    data: EdgeFiles,
    options: AnswerOptions,
    source: _Source,
    top: _Top = 10,
    metric: Annotated[
        Metric, Option(metavar="NAME", help="jaccard, common or adamic_adar.")
    ] = Metric.JACCARD,
) -> None:
    """The vertices that share the most neighbors with a source."""
    from asyncgraph.cli.asking import ask_similar

    ask_similar(data, options, source, top, metric)


@_command(
    "my_program.py:job links.txt",
    "paths.py:from_town roads.csv --param town=Oslo --smallest",
    "audit.py:job payments.csv --save alerts=alerts.csv",
)
def run(
    program: Annotated[
        str, Argument(metavar="FILE.py:JOB", help="An ag.Job in that file, or a function that returns one.")
    ],
    data: EdgeFiles,
    options: RunOptions,
    param: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="An argument for that function: JSON, or else text. Repeatable."),
    ] = None,
    save: Annotated[
        list[str] | None,
        Option(metavar="LABEL=FILE", help="Save what the job writes under a label. Repeatable."),
    ] = None,
    smallest: Annotated[
        bool, Option("--smallest", help="The best values, for --top and the table, are the smallest.")
    ] = False,
) -> None:
    """Run a job of your own."""
    from asyncgraph.cli.running import run_program

    best = Best.SMALLEST if smallest else Best.LARGEST
    run_program(program, best, data, options, params=param or [], saves=save or [])


@_command("links.txt", "parts/ --json")
def info(
    data: EdgeFiles, as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False
) -> None:
    """Say how a file is read, and what the graph in it is like."""
    from asyncgraph.cli.info.report import print_info

    print_info(data, as_json=as_json)
