"""Make small images, and run the command on them in this process or a real one."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from click.testing import CliRunner
from PIL import Image
from systems import WINDOWS, slashed

from huberden_cli.batch.plan.pairing import Request, make_plan
from huberden_cli.cli import cli

COMMAND = [sys.executable, "-m", "huberden_cli"]
# Compiling is not what these tests are about.
NUMPY = ["--backend", "numpy"]
# Under these settings a noisy image never finishes, while a flat one takes no time.
ENDLESS = ["--solver", "explicit", "--dt", "1e-9", "--max-iter", "1000000000", "--tol", "1e-15"]
FLAT = np.full((8, 8), 99, np.uint8)


def scene(size=32):
    rows, columns = np.mgrid[:size, :size]
    return np.where((rows > size // 3) & (columns > size // 2), 180, 70).astype(np.uint8)


def save(path, pixels):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path)
    return Path(path)


def save_noisy(path, seed=0, size=32):
    noise = np.random.default_rng(seed).normal(0, 15, (size, size))
    return save(path, np.clip(scene(size) + noise, 0, 255).round().astype(np.uint8))


def save_batch(folder, count, size=32):
    return [save_noisy(Path(folder, f"{index:02}.png"), index, size) for index in range(count)]


def touch(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()


def planned(*inputs, **options):
    return {
        slashed(task.source): slashed(task.output) for task in make_plan(Request(inputs, **options)).tasks
    }


def pixels(source):
    with Image.open(source) as image:
        return np.array(image)


def psnr(first, second):
    return 10 * np.log10(255**2 / np.mean((first.astype(float) - second) ** 2))


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


def log_of(output):
    return json.loads(Path(f"{output}.json").read_text(), parse_constant=_refuse)


def report_rows(path):
    return [json.loads(line, parse_constant=_refuse) for line in Path(path).read_text().splitlines()]


def contents(folder=".", pattern="*"):
    """Every file below `folder`, hidden ones too, with its bytes."""
    files = sorted(path for path in Path(folder).rglob(pattern) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def denoise(*arguments, status=0, stdin=None):
    line = ["denoise", *NUMPY, *map(str, arguments)]
    result = CliRunner().invoke(cli, line, input=stdin, catch_exceptions=False)
    assert status in (result.exit_code, None), result.stderr
    result.stderr_bytes = slashed(result.stderr).encode()
    if "--dry-run" in line:
        result.stdout_bytes = slashed(result.stdout).encode()
    return result


@contextmanager
def started(*arguments, **options):
    """The command as a shell would start it, in a process group of its own. Nothing outlives the block."""
    line = [*COMMAND, "denoise", *NUMPY, *map(str, arguments)]
    options = {"stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(line, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if WINDOWS:  # Workers end with their parent.
                process.kill()
            else:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, 9)


def finish(process, status):
    _, messages = process.communicate(timeout=120)
    assert process.returncode == status, messages
    assert "Traceback" not in messages
    return slashed(messages)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "what the test was waiting for never happened"
        time.sleep(0.005)
    return value


def workers_of(process):
    found = []
    for child in psutil.Process(process.pid).children():
        with suppress(psutil.Error):
            if "spawn_main" in " ".join(child.cmdline()):
                found.append(child)
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
