"""Compile a kernel once, keep its machine code, and call it.

Importing numba and opening its own cache take longer than denoising a large photo, and that cache trusts
whatever it finds on disk. So the code is stored here under a checksum, and loaded by llvmlite alone.
"""

import ctypes
import gc
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from huberden_cli.compiled import store
from huberden_cli.errors import KernelError

_ENTRY = "huberden_kernel"
_SCALARS: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_double}

# numba's own convention puts places for a result and an exception first. No kernel has either.
_HIDDEN_ARGUMENTS = [ctypes.c_void_p] * 2
_UNUSED = (ctypes.c_void_p * 2)()

_log = logging.getLogger("huberden")
_loaded: dict[tuple[str, "_Variant"], Callable[..., None]] = {}
_owners: list[object] = []  # machine code lives only as long as the object that mapped it
_waits: list[float] = []
_lock = threading.Lock()

if hasattr(os, "register_at_fork"):
    # A child forked in mid-compilation would inherit locks that nobody will release.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


class _Variant(NamedTuple):
    kinds: tuple[str, ...]  # of the arguments
    form: int | None


def run(name: str, *arguments: np.ndarray | int | float, form: int | None = None) -> None:
    """Call the kernel `module.function` without the GIL. Arrays arrive as pointers to their first sample.

    With a `form`, that function is given it and returns the kernel.
    """
    kinds = tuple(
        a.dtype.char if isinstance(a, np.ndarray) else "float" if isinstance(a, float) else "int"
        for a in arguments
    )
    variant = _Variant(kinds, form)
    kernel = _loaded.get((name, variant)) or _load(name, variant)
    kernel(*(a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments))


def _load(name: str, variant: _Variant) -> Callable[..., None]:
    with _lock:
        if (name, variant) not in _loaded:
            try:
                _loaded[name, variant] = _callable(name, variant)
            except MemoryError:
                raise
            except Exception as error:  # numba and llvmlite fail in many ways, none of them documented
                cause = next(iter(str(error).strip().splitlines()), type(error).__name__)
                raise KernelError(f"the compiled kernels cannot run here ({cause})") from error
        return _loaded[name, variant]


def _callable(name: str, variant: _Variant) -> Callable[..., None]:
    types = [_SCALARS.get(kind, ctypes.c_void_p) for kind in variant.kinds]
    path = store.path_for(name, (variant, processor()))
    code = store.read(path) if path else None
    if code is not None:
        return _linked(code, types)
    began, collects = time.monotonic(), gc.isenabled()
    # numba makes millions of small objects, which the collector would go over again and again.
    gc.disable()
    try:
        return _built(name, variant, types, path)
    finally:
        if collects:
            gc.enable()
        _waits.append(time.monotonic() - began)


def seconds_compiling() -> float:
    """What this process has spent on it, for a forecast to leave out."""
    return sum(_waits)


def _built(name: str, variant: _Variant, types: list[Any], path: Path | None) -> Callable[..., None]:
    function = _compile(name, variant)
    try:
        code = _machine_code(function, len(types))
        kernel = _linked(code, types)
    except Exception:  # all of that leans on numba's internals, and the function's address does not
        _log.debug("kernel %s cannot be kept", name, exc_info=True)
        _say_once("this version of numba's kernels cannot be kept, so every run will compile them")
        _owners.append(function)
        return ctypes.CFUNCTYPE(None, *types)(function.address)
    if path:
        store.write(path, code)
    return kernel


def _linked(code: bytes, types: list[Any]) -> Callable[..., None]:
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _owners.append(engine)
    if not (address := engine.get_function_address(_ENTRY)):
        raise LookupError("the machine code has no entry point")
    return partial(ctypes.CFUNCTYPE(None, *_HIDDEN_ARGUMENTS, *types)(address), _UNUSED, _UNUSED)


@cache
def _say_once(message: str) -> None:
    _log.info(message)


def _compile(name: str, variant: _Variant) -> Any:
    import numba

    if getattr(numba.config, "DISABLE_JIT", False):
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    once = (
        "this happens once"
        if store.cache_folder()
        else "set XDG_CACHE_HOME to a folder that you alone can write, to do this only once"
    )
    _say_once(f"compiling the fast kernels, which takes some seconds; {once}")
    module, _, function = name.partition(".")
    scalars = {"int": numba.int64, "float": numba.float64}
    kinds = (scalars.get(k) or numba.types.CPointer(numba.from_dtype(np.dtype(k))) for k in variant.kinds)
    source = getattr(import_module(f"huberden_cli.compiled.{module}"), function)
    return numba.cfunc(numba.void(*kinds), error_model="numpy")(
        source if variant.form is None else source(variant.form)
    )


def _machine_code(function: Any, arguments: int) -> bytes:
    """A self-contained object file."""
    module = _llvm().parse_assembly(function.inspect_llvm())
    # The C wrapper is left out, since it reports exceptions through that runtime.
    wrapper = module.get_function(function.native_name)
    bodies = {f.name: f for f in module.functions if not f.is_declaration and f.name != wrapper.name}
    kernel = bodies[wrapper.name.removeprefix("cfunc.")]
    if len(list(kernel.arguments)) != len(_HIDDEN_ARGUMENTS) + arguments:
        raise TypeError("numba's calling convention has changed")
    text = "".join(map(str, bodies.values()))
    foreign = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    if called := [name for name in foreign if name in text]:
        raise LookupError(f"the kernel calls {', '.join(called)}")
    kernel.name, wrapper.linkage = _ENTRY, "available_externally"
    return _target_machine().emit_object(module)


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.check_jit_execution()  # an error now, rather than a crash later, where SELinux forbids it
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@cache
def processor() -> tuple[str, str]:
    """The processor to compile for and its features: this one, unless numba's variables name another."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and name is None:
        with suppress(RuntimeError):
            features = _llvm().get_host_cpu_features().flatten()
    return name or _llvm().get_host_cpu_name(), features or ""


def _target_machine() -> Any:
    cpu, features = processor()
    target = _llvm().Target.from_triple(_llvm().get_process_triple())
    # The relocation models that numba itself gives the JIT linker.
    reloc = (
        "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    )
    return target.create_target_machine(cpu, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)
