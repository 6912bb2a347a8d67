"""The cache of compiled kernels gives the right code or none, whatever has happened to it."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager

import numba
import pytest
from numba.core import caching
from numba.core.caching import IndexDataCacheFile

from omr_env.kernels.cache import while_compiling
from omr_env.kernels.compiled import loop

KERNELS = """
from layout import WIDTH
from omr_env.kernels.compiled import loop

@loop
def width():
    return WIDTH

print(width(), sum(width.stats.cache_hits.values()))
"""


def test_a_changed_constant_retires_the_cached_kernel(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def width_and_hits(width):
        (tmp_path / "layout.py").write_text(f"WIDTH = {width}")
        command = [sys.executable, "-B", tmp_path / "kernels.py"]
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, env=settings, text=True).split()

    assert [width_and_hits(width) for width in (3, 3, 4)] == [["3", "0"], ["3", "1"], ["4", "0"]]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def doubling():
    """A kernel as a new process would find it."""

    def double(number):
        return 2 * number

    return loop(double)


def is_a_hit(number=21):
    kernel = doubling()
    assert repr(kernel(number)) == repr(2 * number)
    return bool(kernel.stats.cache_hits)


DAMAGES = {
    "emptied": lambda content: b"",
    "halved": lambda content: content[: len(content) // 2],
    "overwritten": lambda content: content[:-300].ljust(len(content) - 60, b"x") + content[-60:],
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_a_miss_and_is_mended(cache, suffix, damage):
    assert not is_a_hit()
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert [is_a_hit(), is_a_hit()] == [False, True]


def test_a_full_disk_is_ignored(cache, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert [is_a_hit(), is_a_hit()] == [False, False]
    assert [is_a_hit(), is_a_hit()] == [False, True]


@pytest.mark.parametrize("name", ["_impl", "_cache_file"])
def test_a_renamed_attribute_of_numbas_cache_only_turns_it_off(cache, name, monkeypatch):
    class Renamed(caching.FunctionCache):
        def __init__(self, function):
            super().__init__(function)
            delattr(self, name)

    monkeypatch.setattr(caching, "FunctionCache", Renamed)
    assert [is_a_hit(), is_a_hit()] == [False, False]


@pytest.mark.parametrize(
    "name",
    ["FunctionCache", "IndexDataCacheFile", "Cache._load_overload", "Cache._save_overload"],
)
def test_a_missing_part_of_numbas_cache_only_turns_it_off(cache, name, monkeypatch):
    monkeypatch.delattr(f"numba.core.caching.{name}")
    assert [is_a_hit(), is_a_hit()] == [False, False]


@pytest.mark.parametrize("other", ["processor", "signature"])
def test_code_made_for_something_else_is_never_loaded(cache, other, monkeypatch):
    is_a_hit()
    (ours,) = cache.rglob("*.nbc")
    with monkeypatch.context() as patch:
        if other == "processor":
            codegen = type(doubling().targetctx.codegen())
            patch.setattr(codegen, "magic_tuple", lambda self: ("another", "processor", ""))
        assert not is_a_hit(21 if other == "processor" else 0.5)
    assert is_a_hit()
    # What two processes that compile at once could bring about in one shared index.
    (theirs,) = set(cache.rglob("*.nbc")) - {ours}
    ours.write_bytes(theirs.read_bytes())
    assert not is_a_hit()


def test_compiling_is_announced_and_loading_is_not(cache):
    notices = []

    @contextmanager
    def notice():
        notices.append("start")
        yield
        notices.append("end")

    with while_compiling(notice):
        assert [is_a_hit(), is_a_hit()] == [False, True]
    assert notices == ["start", "end"]
