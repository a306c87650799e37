"""A network with the shape of real roads: planar, with about 3 roads at a junction, and long paths.

Junctions lie on a lattice that is fine in towns and coarse between them, and each is moved a little. Part of
the lattice's edges are roads, which leaves dead ends, detours and a few islands. Rivers have few bridges.
"""

from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]

TOWN_METRES, COUNTRY_METRES = 50, 1000
TOWN_ROADS, COUNTRY_ROADS, DIAGONALS = 0.85, 0.58, 0.05
"""The fractions of the lattice's edges, and of its cells' diagonals, that are roads."""
ROWS_BETWEEN_RIVERS, BRIDGES = 96, 1 / 16
DISTRICT = 32
"""The junctions of a square this wide have consecutive ids, as when a map is surveyed sheet by sheet."""


def network(rows: int, columns: int, chance: np.random.Generator) -> tuple[Array, Array, Array]:
    """The two ends of each road, and its length in whole metres."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    (y, y_remoteness), (x, x_remoteness) = _axis(row, chance), _axis(column, chance)
    near, far, is_diagonal = _lattice(rows, columns)
    likelihood = np.interp((x_remoteness + y_remoteness)[near], [0, 2], [TOWN_ROADS, COUNTRY_ROADS])
    likelihood[is_diagonal] = DIAGONALS
    likelihood[row[near] // ROWS_BETWEEN_RIVERS != row[far] // ROWS_BETWEEN_RIVERS] *= BRIDGES
    is_road = chance.random(len(near)) < likelihood
    near, far = near[is_road], far[is_road]

    districts = chance.permutation(len(row))[row // DISTRICT * columns + column // DISTRICT]
    ids = np.argsort(np.argsort(districts + chance.random(len(row))))
    return ids[near], ids[far], np.ceil(np.hypot(x[near] - x[far], y[near] - y[far]))


def _axis(lines: Array, chance: np.random.Generator) -> tuple[Array, Array]:
    """For each junction, one coordinate, and how remote its line is: from 0 in a town to 1."""
    count = int(lines.max()) + 1
    remoteness = (1 + np.cos(np.cumsum(chance.uniform(0, 0.2, count)))) / 2
    gaps = TOWN_METRES * (COUNTRY_METRES / TOWN_METRES) ** remoteness
    moves = chance.uniform(-0.2, 0.2, len(lines)) * gaps[lines]  # Too little to make roads cross.
    return np.cumsum(gaps)[lines] + moves, remoteness[lines]


def _lattice(rows: int, columns: int) -> tuple[Array, Array, Array]:
    """Edges to the right, down, and along one diagonal of each cell. Both diagonals would cross."""
    at = np.arange(rows * columns).reshape(rows, columns)
    near = np.concatenate([at[:, :-1].ravel(), at[:-1].ravel(), at[:-1, :-1].ravel()])
    far = np.concatenate([at[:, 1:].ravel(), at[1:].ravel(), at[1:, 1:].ravel()])
    return near, far, far - near == columns + 1
