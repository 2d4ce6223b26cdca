"""A kernel is compiled again whenever its file on disk cannot be trusted."""

import errno
import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

from seisgpu import backend
from seisgpu.backend.cpu import cache

SOURCE = """
import numpy as np
from seisgpu.backend.cpu.compiler import allocating_kernel, kernel

STEP = 1

@kernel
def advance(values):
    values[0] += STEP

@allocating_kernel
def count(length):
    return len(np.empty(length))
"""


class Module:
    """A file of kernels outside the backend, with a cache of its own."""

    def __init__(self, folder):
        self.source, self.folder = folder / "own.py", folder / "__pycache__"
        self.source.write_text(SOURCE)

    def run(self, dtype=np.float32):
        """What a new process would get, and whether it would come from the cache."""
        cache._digest.cache_clear()
        advance, values = runpy.run_path(str(self.source))["advance"], np.zeros(1, dtype)
        advance(values)
        return values[0], bool(advance.stats.cache_hits)

    def files(self):
        return sorted(self.folder.iterdir())


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(backend, "_IMPORTED_AT", np.inf)
    # Numba finds a cached function's globals by the name of its module.
    monkeypatch.setitem(sys.modules, "<run_path>", type(sys)("<run_path>"))
    return Module(tmp_path)


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


def test_damaged_files_are_replaced(module):
    assert [module.run(), module.run()] == [(1, False), (1, True)]
    (path,) = module.files()
    whole = path.read_bytes()
    for content in (b"", whole[: len(whole) // 2], flipped(whole, 0), flipped(whole, len(whole) // 4)):
        path.write_bytes(content)
        assert [module.run(), module.run()] == [(1, False), (1, True)]


def test_swapped_files_are_replaced(module):
    module.run(np.float32), module.run(np.float64)
    paths = module.files()
    for path, content in zip(paths, [path.read_bytes() for path in paths[::-1]], strict=True):
        path.write_bytes(content)
    assert [module.run(np.float32), module.run(np.float64)] == [(1, False)] * 2


def test_a_full_disk_leaves_nothing_behind(module, monkeypatch):
    def write_half(path, content):
        with path.open("wb") as stream:
            stream.write(content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert module.run() == (1, False)
    assert not module.files()


def test_an_upgrade_compiles_again_and_clears_old_files(module):
    module.run(np.float32), module.run(np.float64)
    for name in ("own.advance-7.py311.nbi", "own.dead.part", "own.busy.part", "other.advance-7.py311.nbi"):
        (module.folder / name).touch()
    os.utime(module.folder / "own.dead.part", (0, 0))
    module.source.write_text(SOURCE.replace("STEP = 1", "STEP = 2"))
    assert module.run() == (2, False)
    other, kernel, busy = module.files()
    assert (other.name, kernel.suffix, busy.name) == ("other.advance-7.py311.nbi", ".kernel", "own.busy.part")


def test_shared_sources_and_numba_are_part_of_the_key(module, monkeypatch, tmp_path):
    assert {"settings.py", "simd.py"} <= {path.name for path in cache._shared_sources()}
    shared = tmp_path / "settings.py"
    monkeypatch.setattr(cache, "_shared_sources", lambda: [shared])
    for text in ("old", "new"):
        shared.write_text(text)
        assert module.run() == (1, False)
    monkeypatch.setattr(numba, "__version__", "99.0")
    assert module.run() == (1, False)
    assert len(module.files()) == 1
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert module.run() == (1, False)


def test_nothing_is_saved_after_an_upgrade_under_a_running_process(module, monkeypatch):
    monkeypatch.setattr(backend, "_IMPORTED_AT", time.time() - 60)
    assert module.run() == (1, False)
    assert not module.files()


def test_processes_share_a_cache(module):
    """The last one only loads, first a kernel that needs no allocator and then one that does."""
    code = """
import numpy as np, own
own.advance(values := np.zeros(1))
print(values[0], own.count(3), len(own.advance.stats.cache_hits) + len(own.count.stats.cache_hits))
"""
    path = os.pathsep.join([str(module.source.parent), str(Path(backend.__file__).parents[2])])
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": ""}

    def start():
        command = [sys.executable, "-B", "-c", code]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    assert all(process.communicate()[0].startswith("1.0 3 ") for process in [start(), start()])
    assert start().communicate()[0] == "1.0 3 2\n"
    assert len(module.files()) == 2
