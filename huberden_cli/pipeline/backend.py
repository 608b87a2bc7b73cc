"""NumPy or the compiled kernels. Nothing here loads a numerical library until it is asked to."""

import logging
from contextlib import suppress
from importlib.util import find_spec

from huberden_cli.compiled.store import cache_folder, is_compiled
from huberden_cli.errors import KernelError, SettingsError, install_hint
from huberden_cli.machine import usable_cores
from huberden_cli.params import Params

# Samples that NumPy denoises at the default settings while the kernels load, and while they compile.
_LOADING = 300_000
_COMPILING = 50_000_000
# Kernels that will be kept are compiled for a smaller job than repays them, but never for a trivial one.
_COMPILING_ONCE = 10_000_000
_TEXTURE_COST, _FORMULA_COST = 8, 0.4

_failures: list[KernelError] = []


def choose_backend(params: Params, samples: int = 0) -> str:
    """The quicker backend for the whole job, or else for this many samples, start-up counted."""
    if params.backend == "numpy" or (params.solver != "split-bregman" and not params.texture):
        return "numpy"
    if params.backend == "numba":
        if not _is_installed("numba"):
            raise SettingsError(install_hint("fast", "backend numba"))
        return "numba"
    cost = (
        (_TEXTURE_COST if params.texture else 1)
        * (1 if params.learns_edges else _FORMULA_COST)
        * (3 if params.adaptive else 1)
        * (4 if params.tol < 1e-4 else 1)
    )
    repays = (params.workload or samples) * cost > _start_up(params)
    return "numba" if repays and not _failures and _is_installed("numba") else "numpy"


def still_usable(backend: str, params: Params) -> str:
    """`backend`, unless the kernels that `auto` chose have failed in this process."""
    return "numpy" if _failures and params.backend == "auto" else backend


def after_failure(error: KernelError, params: Params) -> str:
    if params.backend == "numba":
        raise KernelError(f"{error}: use backend auto or numpy") from error
    _failures.append(error)
    if _failures[0] is error:  # several threads may fail at once
        logging.getLogger("huberden").warning("%s; using NumPy, which is slower", error)
    return "numpy"


def _start_up(params: Params) -> int:
    if cache_folder() is None:
        return _COMPILING
    last_kernel = "patches.mix_groups" if params.texture else "bregman.advance"
    return _LOADING if is_compiled(last_kernel) else _COMPILING_ONCE


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


def preload(params: Params, samples: int) -> None:
    """Load the code that runs the kernels, if they will be used, so that the wait can overlap other work."""
    # Whatever is wrong will be reported by the solve itself.
    with suppress(Exception):
        if choose_backend(params, samples) == "numba":
            from huberden_cli.compiled.loader import processor

            processor()


def working_bytes(samples: int, params: Params) -> int:
    """About the most memory that a solve takes beyond its input and output."""
    if params.solver in ("aos", "explicit"):
        return 200 * samples
    per_thread, per_sample = (150e6, 8) if params.texture else (100e6 if params.learns_edges else 50e6, 1)
    return int(min(per_thread * usable_cores(), 600 * samples) + per_sample * samples)
