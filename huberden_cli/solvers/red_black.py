"""Red-black sweeps for (λ + DᵀSμSD)u = target, where μ may differ from pixel to pixel.

Flattened with an odd row length, a checkerboard's colours simply alternate. Each colour is kept in its own
contiguous array, since NumPy vectorises neither strided nor masked updates well.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from huberden_cli.arrays.workspace import Workspace


class RedBlack:
    def __init__(
        self,
        start: np.ndarray,
        mu: np.ndarray,
        fidelity: float,
        omega: float,
        work: Workspace,
        edges: np.ndarray | None = None,
    ) -> None:
        """`omega` over-relaxes each update; 1 is Gauss–Seidel."""
        height, width = self._shape = start.shape
        self._row = row = width | 1
        self._half = half = (height * row + 1) // 2
        self._omega = omega
        self._flat, links = work.array("sweeps.flat", (2, row + 2 * half), start.dtype)
        self._flat[:] = 0
        self._grid = self._as_grid(self._flat)

        # For each colour: the gains on its neighbours right, down, up and left, then on the target.
        self._gains = work.array("sweeps.gains", (2, 5, half), start.dtype)
        for axis, step, near, far in ((0, 1, mu[:, :-1], mu[:, 1:]), (1, row, mu[:-1], mu[1:])):
            links[:] = 0
            between = np.add(near, far, out=self._as_grid(links)[: near.shape[0], : near.shape[1]])
            if edges is not None:
                between *= edges[axis, : near.shape[0], : near.shape[1]] ** 2
            self._gains[:, axis] = self._colours(links)
            self._gains[:, 3 - axis] = self._colours(links, back=step)
        for right, down, up, left, own in self._gains:
            np.add(right, left, out=own)
            own += down
            own += up
            own += fidelity
            np.divide(omega, own, out=own)
        self._gains[:, :4] *= self._gains[:, 4:]

        terms = work.array("sweeps.terms", (3, half), start.dtype)
        self._targets, self._term = terms[:2], terms[2]
        self._values = work.array("sweeps.values", (2, half + 2 * row), start.dtype)
        self._values[:] = 0
        self._grid[:] = start
        self._values[:, row:-row] = self._colours(self._flat)
        self._lattices = [self._lattice(colour) for colour in (0, 1)]

    def sweep(self, target: np.ndarray, shares: Sequence[float], out: np.ndarray) -> None:
        """Update each colour in turn, with these shares of omega."""
        row, term = self._row, self._term
        self._grid[:] = target
        for colour, values in enumerate(self._colours(self._flat)):
            np.multiply(values, self._gains[colour, 4], out=self._targets[colour])
        for number, share in enumerate(shares):
            colour = number % 2
            own, (gains, neighbours) = self._values[colour, row:-row], self._lattices[colour]
            own *= 1 / share - self._omega
            if shares[0] == 1:
                # Term by term, so that an energy given by its numbers keeps its result to the last bit.
                for side in ((0, 0), (1, 1), (0, 1), (1, 0)):
                    own += np.multiply(gains[side], neighbours[side], out=term)
            else:
                own += np.einsum("ijk,ijk->k", gains, neighbours, out=term)
            own += self._targets[colour]
            if share != 1:
                own *= share
        for colour, values in enumerate(self._colours(self._flat)):
            values[:] = self._values[colour, row:-row]
        out[:] = self._grid

    def _lattice(self, colour: int) -> tuple[np.ndarray, np.ndarray]:
        """A colour's gains and its neighbours, each as [[right, down], [up, left]], for one product."""
        row, half, size = self._row, self._half, self._values.itemsize
        right, down, up = (row + (colour + step) // 2 for step in (1, row, -row))
        steps = ((up - right) * size, (down - right) * size, size)
        return self._gains[colour, :4].reshape(2, 2, half), as_strided(
            self._values[1 - colour, right:], (2, 2, half), steps
        )

    def _as_grid(self, flat: np.ndarray) -> np.ndarray:
        height, width = self._shape
        return flat[self._row :][: height * self._row].reshape(height, self._row)[:, :width]

    def _colours(self, flat: np.ndarray, back: int = 0) -> np.ndarray:
        return flat[self._row - back :][: 2 * self._half].reshape(-1, 2).T
