"""`FilterBregman` on the numba kernels."""

import numpy as np

from huberden_cli.arrays.cosine import SIZE
from huberden_cli.compiled import LANES, whole_vectors
from huberden_cli.compiled.loader import run
from huberden_cli.model.energy import Box
from huberden_cli.texture.bregman import MU, RELAX, FilterBregman
from huberden_cli.texture.energy import FILTERS, FilterTerms


class CompiledFilterBregman(FilterBregman):
    def _start(self, image: np.ndarray) -> None:
        problem, work, dtype = self.problem, self._work, image.dtype
        height, width = image.shape
        rows, stride = height - SIZE + 1, whole_vectors(width - SIZE + 1) + LANES
        self._size = (height, stride, problem.row_step)
        self._z, self._weights = work.array(
            "filters.coefficients", (2, len(problem.tops), FILTERS, stride), dtype
        )
        self._bands = work.array("filters.bands", (2, height, SIZE, stride), dtype)
        self._in, self._out, level = work.array("filters.planes", (3, height, stride), dtype)
        self._in[:, width:] = 0
        # Positions past the edge get a weight of 0, which the kernels take to mean "absent".
        level[:] = 0
        level[:rows, : width - SIZE + 1] = problem.level
        run("cosine.analyse", self._padded(image), self._bands, self._z, *self._size)
        run("cosine.analyse", self._padded(problem.detail), self._bands, self._weights, *self._size)
        run("filters.weigh", self._weights, level, problem.full_weight, problem.half_point, *self._size)

    def _padded(self, image: np.ndarray) -> np.ndarray:
        self._in[:, : image.shape[1]] = image
        return self._in

    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self._padded(self.u), self._z, self._weights, *self._bands, self._out

    def _shrink(self) -> np.ndarray:
        run("filters.shrink", *self._arrays(), *self._size, MU, RELAX, float(self.problem.k))
        return self._out[:, : self.u.shape[1]]

    def terms(self, positions: Box) -> FilterTerms:
        height, width = self.u.shape
        counted = np.zeros(self._size[1], self.u.dtype)
        counted[: width - SIZE + 1][positions[1]] = 1
        rows = positions[0].indices(height - SIZE + 1)[:2]
        sums = np.zeros((2, LANES))
        run("filters.terms", *self._arrays(), counted, sums, *self._size, *rows, MU, float(self.problem.k))
        penalty, conjugate = (sums.sum(axis=1) / FILTERS).tolist()
        return FilterTerms(penalty, conjugate, self._out[:, :width] / FILTERS)
