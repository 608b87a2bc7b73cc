"""What is kept in the kernel cache, and what is believed."""

import os
import time

import pytest
from scenes import needs_numba

from huberden_cli.compiled import store
from huberden_cli.params import Params
from huberden_cli.pipeline.backend import choose_backend

posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


@pytest.fixture
def kept(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    path = store.path_for("bregman.advance", "variant")
    store.write(path, b"code")
    assert store.read(path) == b"code" and store.is_compiled("bregman.advance")
    return path


def age(path, days):
    os.utime(path, (time.time() - days * 86400,) * 2)


@needs_numba
def test_auto_does_not_compile_for_a_small_job_but_uses_what_is_compiled(kept):
    sizes = (10**4, 10**6, 2 * 10**7)
    assert [choose_backend(Params(), size) for size in sizes] == ["numpy", "numba", "numba"]
    kept.write_bytes(b"only the name is right")
    assert [choose_backend(Params(), size) for size in sizes] == ["numpy", "numpy", "numba"]


def test_code_under_another_name_is_not_loaded(kept):
    assert store.read(kept.rename(store.path_for("bregman.advance", "other"))) is None


def test_numbas_settings_are_in_the_key(kept, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert store.is_compiled("bregman.advance")
    monkeypatch.setenv("NUMBA_OPT", "0")
    assert not store.is_compiled("bregman.advance")


def test_numbas_version_is_in_the_key(kept, monkeypatch, tmp_path):
    (tmp_path / "_version.py").write_text("version = '9.0'")
    monkeypatch.setattr(store, "find_spec", lambda _: type("Spec", (), {"origin": str(tmp_path / "x.py")}))
    monkeypatch.setattr(store, "_software", store._software.__wrapped__)
    assert not store.is_compiled("bregman.advance")


def test_files_go_when_long_unused_whoever_made_them(kept):
    stale, recent, notes = (kept.with_name(name) for name in ("a.b-0.bin", "a.b-1.bin", "notes.txt"))
    for path, days in ((stale, 40), (recent, 20), (notes, 40), (kept, 40)):
        path.touch()
        age(path, days)
    store.read(kept)
    store.write(store.path_for("new.kernel", ""), b"code")
    assert [path.exists() for path in (stale, recent, notes, kept)] == [False, True, True, True]


@posix
def test_what_others_can_write_is_not_used(kept):
    kept.chmod(0o666)
    assert store.read(kept) is None
    store.write(kept, b"fresh")
    assert store.read(kept) == b"fresh"
    kept.parent.chmod(0o777)
    assert store.cache_folder() is None


@posix
def test_another_users_folder_is_not_used(kept, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: kept.stat().st_uid + 1)
    assert store.cache_folder() is None and store.read(kept) is None
