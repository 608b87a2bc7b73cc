import os
import sys
from pathlib import Path

# Tests run side by side, and small matrices gain nothing from BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Not the user's kernels, and one folder for every test and subprocess, so that each compiles once.
_KERNELS = Path(__file__).resolve().parents[1] / ".pytest_cache" / f"kernels-{sys.implementation.cache_tag}"
os.environ["XDG_CACHE_HOME"] = str(_KERNELS)
