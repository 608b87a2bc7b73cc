"""From a `solver:` name to its class. Modules load on demand, since some need SciPy or numba."""

from importlib import import_module

from huberden_cli.solvers.base import Solver

_CLASSES = {
    "split-bregman": "split_bregman.SplitBregman",
    "pdhg": "pdhg.Pdhg",
    "projected-gradient": "projected_gradient.ProjectedGradient",
    "fgp": "fgp.Fgp",
    "admm": "admm.Admm",
    "chambolle": "chambolle.Chambolle",
    "aos": "aos.Aos",
    "explicit": "explicit.Explicit",
    "descent": "descent.Descent",
}
_COMPILED = {
    "split-bregman": "split_bregman_compiled.CompiledSplitBregman",
    "descent": "descent.CompiledDescent",
}


def solver_class(name: str, backend: str = "numpy") -> type[Solver]:
    classes = _CLASSES | _COMPILED if backend == "numba" else _CLASSES
    module, _, attribute = classes[name].rpartition(".")
    return getattr(import_module(f"huberden_cli.solvers.{module}"), attribute)
