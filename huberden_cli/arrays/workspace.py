"""Reusable work arrays: a fresh array costs more in page faults than the arithmetic done on it."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

_CACHE_LINE = 64


class Workspace:
    """What one thread works with. Asking for an array's name again reuses its memory, contents undefined."""

    def __init__(self, backend: str = "numpy", cancelled: threading.Event | None = None) -> None:
        self.backend = backend
        self._cancelled = cancelled
        self._memory: dict[str, np.ndarray] = {}

    def check(self) -> None:
        """Long jobs call this often, so that an interrupt stops them."""
        if self._cancelled and self._cancelled.is_set():
            raise InterruptedError

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        memory = self._memory.get(name)
        if memory is None or memory.size < size:
            # Edge tiles are a little smaller than inner ones, and untouched pages cost nothing.
            raw = np.empty(size + size // 4 + _CACHE_LINE, np.uint8)
            memory = self._memory[name] = raw[-raw.ctypes.data % _CACHE_LINE :]
        return memory[:size].view(dtype).reshape(shape)

    def like(self, name: str, template: np.ndarray, *leading: int) -> np.ndarray:
        return self.array(name, (*leading, *template.shape), template.dtype)
