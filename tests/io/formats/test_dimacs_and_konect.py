import pytest

pytestmark = pytest.mark.usefixtures("any_blocks")


@pytest.mark.parametrize(
    ("text", "edges", "directed"),
    [
        ("c roads\np sp 4 3\nc\na 1 2 7\na 1 2 7\n\na 3 1 -2\n", [(1, 2, 7), (1, 2, 7), (3, 1, -2)], True),
        ("p max 4 1\nn 1 s\nn 2 t\na 1 2 0.5", [(1, 2, 0.5)], True),
        ("p edge 4 2\r\ne 1 2\r\ne 3 2\r\n", [(1, 2), (3, 2)], False),
        ("p col 4 1\ne 1 2 5\n", [(1, 2, 5)], False),
        ("p edge 4 2\ne 1 2\ne 2 1\n", [(1, 2)], False),
        ("p edge 4 1\ne 1 2\ne 2 1\n", [(1, 2)], False),
        ("p edge 4 0\n", [], False),
    ],
)
def test_dimacs(text, edges, directed, read):
    assert read(text)[:4] == ("dimacs", edges, [1, 2, 3, 4], directed)


def test_weights_are_integers_only_if_all_are(read):
    assert repr(read("p sp 2 2\na 1 2 9007199254740993\na 2 1 3\n").edges[0]) == "(1, 2, 9007199254740993)"
    assert repr(read("p sp 2 2\na 1 2 3\na 2 1 0.5\n").edges[0]) == "(1, 2, 3.0)"


@pytest.mark.parametrize(
    ("text", "edges", "vertices", "directed"),
    [
        ("% sym unweighted\n% 2 4 4\n1 2\n2\t3 \n", [(1, 2), (2, 3)], [1, 2, 3, 4], False),
        ("% asym posweighted\n1 2 .5\n2 1 3\n", [(1, 2, 0.5), (2, 1, 3)], None, True),
        ("% asym signed\n% 2\n1 2 -1 12\n2 1 1\n", [(1, 2, -1, 12), (2, 1, 1, None)], None, True),
        ("% bip unweighted\n% 2 3 2\n1 1\n2 2\n", [(1, 4), (2, 5)], [1, 2, 3, 4, 5], False),
        ("% saved today\n% bip unweighted\n1 1\n2 1\n", [(1, 3), (2, 3)], None, False),
    ],
)
def test_konect(text, edges, vertices, directed, read):
    assert read(text)[:4] == ("konect", edges, vertices, directed)


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("p sp 3 2\na 1 2 1\na 2 3\n", 3, 3, "missing"),
        ("p sp 3 1\na 1 2 far\n", 2, 3, "'far'"),
        ("p sp 3 1\na 1 4 1\n", 2, 2, "from 1 to 3"),
        ("c\np sp 3 2\na 1 2 1\n", 2, 3, "declares 2 edges"),
        ("p edge 3 1\ne 1 2\ne 2 3\n", 3, 0, "declares 1 edges"),
        ("p edge 3 2\ne 1 2 4\ne 2 3\n", 3, 3, "missing"),
        ("p sp 3 1\ne 1 2 1\n", 2, 0, "expected 'a'"),
        ("p sp 3 1\na 1 2 1\np sp 3 1\n", 3, 0, "found 'p'"),
        ("a 1 2 1\np sp 3 1\n", 1, 0, "expected 'p sp"),
        ("p cnf 3 1\n1 2 0\n", 1, 1, "'cnf'"),
        ("p sp 2000000000 1\na 1 2 1\n", 1, 2, "2,000,000,000 vertices"),
        ("% sym unweighted\n% 3 3 3\n1 2\n2 3\n", 2, 0, "declares 3 edges"),
        ("% sym unweighted\n% 1 3 3\n1 2\n2 3\n", 4, 0, "declares 1 edges"),
        ("% bip unweighted\n% 1 3 2\n1 3\n", 3, 1, "from 1 to 2"),
        ("% bip unweighted\n1 0\n", 2, 1, "from 1"),
        ("% asym posweighted\n1 2 3\n2 3\n", 3, 2, "missing"),
        ("% asym posweighted\n1 2 x\n", 2, 2, "'x'"),
        ("% asym unweighted\n1 2\n3\n", 3, 1, "missing"),
        ("% asym dynamic\n1 2 +1 5\n1 2 -1 6\n", 1, 1, "add and remove"),
        ("% sym unweighted\n% 1 5000000000 5000000000\n1 2\n", 2, 1, "vertices"),
    ],
)
def test_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)
