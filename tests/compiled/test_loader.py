"""Kernels are kept, and a machine that cannot run them still gets its picture."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scenes import needs_numba

import huberden_cli
from huberden_cli import HuberdenError, denoise
from huberden_cli.compiled import loader
from huberden_cli.params import Params
from huberden_cli.pipeline import backend
from huberden_cli.pipeline.in_memory import restore_image

pytestmark = needs_numba
NOISY = np.random.default_rng(0).normal(128, 20, (40, 50)).astype(np.uint8)

# Between them, these jobs must call every kernel.
JOBS = """
import sys
import numpy as np
from huberden_cli import denoise
from huberden_cli.compiled import loader
image = np.random.default_rng(0).normal(128, 20, (40, 50, 3)).astype(np.uint8)
for preset in ("default", "fast", "best"):
    denoise(image, preset, backend="numba")
denoise(image, edge_map="learned", backend="numba")
denoise(image.T, channel_axis=None, volume=True, backend="numba")
print(*{name for name, _ in loader._loaded}, *{"numba"} & set(sys.modules))
"""


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_every_kernel_is_reloaded_without_numba():
    package = Path(huberden_cli.__file__).parent
    source = "".join(path.read_text("utf-8") for path in package.rglob("*.py"))
    kernels = set(re.findall(r'\brun\(\s*"(\w+\.\w+)"', source))
    assert "bregman.advance" in kernels
    python("-c", JOBS)
    assert set(python("-c", JOBS).stdout.split()) == kernels


def test_numbas_choice_of_processor_is_honoured(tmp_path):
    code = """
import numpy as np
from huberden_cli.compiled import loader
values = np.linspace(-2, 2, 32, dtype=np.float32)
loader.run("planes.finish", values, values.size, -1.0, 1.0, 0.0, 0.0)
print(loader.processor(), round(float(values.max())))
"""
    done = python("-c", code, NUMBA_CPU_NAME="generic", XDG_CACHE_HOME=str(tmp_path))
    assert done.stdout.strip() == "('generic', '') 1"


def test_the_kernels_for_other_processors_registers_agree_with_numpy_too(tmp_path):
    code = """
import numpy as np
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import simd
from huberden_cli.texture import patches, patches_compiled
from huberden_cli.weights.network import EdgeNetwork
simd.HAS_LONG_REGISTERS = not simd.HAS_LONG_REGISTERS
planes, at = np.random.default_rng(0).normal(size=(3, 24, 296)).astype(np.float32), np.arange(0, 16, 5)
found = []
for backend, method in (("numpy", patches), ("numba", patches_compiled)):
    network = EdgeNetwork(np.zeros(16, np.float32), 3, backend)
    groups = np.sort(method.find_groups(planes[0], at, at))
    mixed = method.mix_groups(planes[1], planes[0], groups, np.full(len(groups), 40.0))
    found.append((network.shares(planes, np.zeros((2, 6, 74), np.float32), Workspace()), groups, mixed))
print(max(np.abs(one - other).max() for one, other in zip(*found)))
"""
    assert float(python("-c", code, XDG_CACHE_HOME=str(tmp_path)).stdout) < 1e-4


@pytest.fixture
def cold(monkeypatch, tmp_path):
    """No kernel is loaded or stored, and `auto` wants them for any job."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(loader, "_loaded", {})
    for name, value in (("_COMPILING_ONCE", 0), ("_failures", [])):
        monkeypatch.setattr(backend, name, value)


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("target", "error"),
    [
        ("_compile", ImportError("Numba needs NumPy 2.2 or less")),
        ("_compile", RuntimeError("Failed in nopython mode\nand a long story")),
        ("processor", OSError("cannot allocate executable memory")),
    ],
)
def test_auto_falls_back_with_one_line_and_numba_refuses(cold, target, error, monkeypatch, caplog):
    monkeypatch.setattr(loader, target, failing(error))
    first, second = denoise(NOISY), denoise(NOISY)
    assert first.backend == second.backend == "numpy"
    np.testing.assert_array_equal(first.image, denoise(NOISY, backend="numpy").image)
    (line,) = caplog.messages
    assert str(error).splitlines()[0] in line and "NumPy" in line and "\n" not in line
    with pytest.raises(HuberdenError, match="use backend auto or numpy"):
        denoise(NOISY, backend="numba")


def test_each_part_of_a_job_chooses_by_the_whole_and_by_what_is_installed(cold, monkeypatch):
    params = Params(workload=10**9)
    assert backend.choose_backend(params, 1) == "numba"
    monkeypatch.setattr(backend, "find_spec", lambda _: None)
    assert restore_image(NOISY, params).backend == "numpy"


def test_a_batch_with_the_jit_disabled_says_so_once(tmp_path):
    (tmp_path / "in").mkdir()
    for name in "ab":
        Image.fromarray(NOISY).save(tmp_path / "in" / f"{name}.png")
    code = """
from huberden_cli.batch.run import runner
from huberden_cli.__main__ import main
runner.workload_of = lambda *_: 10**9
main()
"""
    done = python("-c", code, "denoise", tmp_path / "in", "-o", tmp_path / "out", NUMBA_DISABLE_JIT="1")
    assert done.stderr.count("NUMBA_DISABLE_JIT") == 1 and "compiling" not in done.stderr
    for name in "ab":
        assert json.loads((tmp_path / "out" / f"{name}.png.json").read_text())["backend"] == "numpy"


def test_a_change_in_numbas_internals_costs_only_the_cache(cold, monkeypatch, tmp_path):
    monkeypatch.setattr(loader, "_machine_code", failing(AttributeError("native_name")))
    values = np.linspace(-2, 2, 32, dtype=np.float32)
    expected = values.clip(-1, 1)
    loader.run("planes.finish", values, values.size, -1.0, 1.0, 0.0, 0.0)
    np.testing.assert_allclose(values, expected)
    assert not list(tmp_path.rglob("*.bin"))
