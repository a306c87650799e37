import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse

pytestmark = pytest.mark.usefixtures("any_blocks")

REAL = "%%MatrixMarket matrix coordinate real general\n"
PATTERN = "%%MatrixMarket matrix coordinate pattern symmetric\n"


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("scale", [1, 0.25])
def test_what_scipy_writes(symmetry, layout, scale, read):
    random = np.random.default_rng(0)
    matrix = random.integers(-9, 9, (7, 7)) * (random.random((7, 7)) < 0.3) * scale
    matrix = matrix + {"general": 0, "symmetric": 1, "skew-symmetric": -1}[symmetry] * matrix.T
    scipy.io.mmwrite(file := io.BytesIO(), layout(matrix), comment="a\nb", symmetry=symmetry)
    graph = read(file.getvalue())

    rebuilt = np.zeros_like(matrix)
    for source, target, weight in graph.edges:
        assert type(weight) is type(scale)
        rebuilt[source - 1, target - 1] += weight
        if not graph.directed and source != target:
            rebuilt[target - 1, source - 1] += weight
    assert rebuilt.tolist() == matrix.tolist()
    assert (graph.vertices, graph.directed) == ([1, 2, 3, 4, 5, 6, 7], symmetry != "symmetric")


def test_as_typed(read):
    text = "% mine\r\n%MatrixMarket MATRIX Coordinate Pattern Symmetric\r\n"
    text += "\r\n 4 4  2\r\n\t1\t2 \r\n%\r\n3 2\r\n\x1a"
    assert read(text)[:4] == ("matrix-market", [(1, 2), (3, 2)], [1, 2, 3, 4], False)


def test_rows_and_columns_of_an_oblong_matrix_stay_apart(read):
    graph = read(REAL + "2 3 2\n1 1 .5\n2 3 inf\n")
    assert (graph.edges, graph.vertices) == ([(1, 3, 0.5), (2, 5, np.inf)], [1, 2, 3, 4, 5])
    assert "3 to 5" in graph.table.notes[0]


def test_no_entries(read):
    assert read(REAL + "2 2 0\n")[1:3] == ([], [1, 2])


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        (REAL + "3 3 2\n1 2 1\n2 3\n", 4, 2, "missing"),
        (REAL + "3 3 2\n1 2 1\n%\n2 3 heavy\n", 5, 2, "'heavy'"),
        (REAL + "3 3 2\n1 2 1\n2 4 1\n", 4, 1, "from 1 to 3"),
        (REAL + "3 3 1\n0 2 1\n", 3, 0, "from 1 to 3"),
        (REAL + "3 3 1\n1.5 2 1\n", 3, 0, "'1.5'"),
        (REAL + "3 3 2\n1 2 1\n", 2, 2, "declares 2 entries, but the file has 1"),
        (REAL + "3 3 1\n1 2 1\n\n2 3 1\n", 5, 0, "declares 1 entries, but the file has 2"),
        (REAL + "99999999999 99999999999 1\n1 2 1\n", 2, 0, "99,999,999,999 vertices"),
        (REAL + "3 x 1\n", 2, 1, "a count"),
        (REAL, 2, 0, "the end of the file"),
        (REAL.replace("real", "complex") + "1 1 1\n1 1 1 1\n", 1, 3, "complex"),
        (REAL.replace("real", "integer") + "1 1 1\n1 1 0.5\n", 3, 2, "an integer"),
        (REAL.replace("coordinate", "array") + "2 2\n1\n2\n3\n", 2, 0, "declares 4 values"),
        ("> " + REAL + "1 1 0\n", 1, 0, "found '> %%"),
        ("My graph\n" + REAL + "1 1 0\n", 1, 0, "My graph"),
        (PATTERN + "3 3 1\n2 1 5\n", 3, 2, "too many"),
        (PATTERN + "3 2 1\n2 1\n", 2, 1, "square"),
        (PATTERN + "3 3 2\n2 1\n1 2\n", 4, 0, "across the diagonal"),
    ],
)
def test_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)
