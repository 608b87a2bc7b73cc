"""Which solver runs with which regulariser in a comparison."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from itertools import product

from huberden_cli.errors import SettingsError
from huberden_cli.params import REGULARIZERS, SOLVERS, Params


def line_up(base: Params, solvers: Sequence[str], regularizers: Sequence[str]) -> list[Params]:
    """Every pair when both lists are given. One list varies that setting alone; neither varies each in turn.

    A pair that cannot work is left out with its reason, and is an error if nothing else remains.
    """
    if solvers:
        pairs = list(product(solvers, regularizers or [base.regularizer]))
    else:
        pairs = [(_solver_for(base, name), name) for name in regularizers or REGULARIZERS]
        if not regularizers:
            pairs[:0] = [(name, base.regularizer) for name in SOLVERS]
    runs, refusals = [], []
    for solver, regularizer in dict.fromkeys(pairs):
        try:
            runs.append(base.updated({"solver": solver, "regularizer": regularizer}))
        except SettingsError as refusal:
            refusals.append(refusal)
    if not runs:
        raise refusals[0]
    for reason in refusals:
        logging.getLogger("huberden").warning("left out: %s", reason)
    return runs


def _solver_for(base: Params, regularizer: str) -> str:
    """The solver of the settings, or else the first that can take this regulariser."""
    for solver in (base.solver, *SOLVERS):
        with suppress(SettingsError):
            return base.updated({"solver": solver, "regularizer": regularizer}).solver
    return base.solver


def name_of(params: Params) -> str:
    return f"{params.solver}, {params.regularizer}"


def edge_map_of(params: Params) -> str:
    return "learned" if params.learns_edges else "formula"
