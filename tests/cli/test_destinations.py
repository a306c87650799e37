import gzip

import networkx as nx


def test_compressed_tsv(command, tmp_path):
    assert command("bfs g --source a --mode python -o out.tsv.gz", "a b\n").status == 0
    assert gzip.decompress((tmp_path / "out.tsv.gz").read_bytes()).startswith(b"id\tvalue\na\t0")


def test_a_graph_format_gets_the_edges_too(command, tmp_path):
    assert command("bfs g --source a --mode python -o out.gexf", "a b\n").status == 0
    graph = nx.read_gexf(tmp_path / "out.gexf")
    assert (dict(graph.nodes(data="value")), list(graph.edges)) == ({"a": 0, "b": 1}, [("a", "b")])


def test_a_graph_format_for_the_top_rows_is_refused_before_loading(command):
    outcome = command("bfs absent --source a --top 1 -o out.json")
    assert outcome.status != 0
    assert "whole graph" in outcome.err
