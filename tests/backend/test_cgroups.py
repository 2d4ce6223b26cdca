"""A container's quotas, read from pretend control groups."""

import math

import numpy as np
import pytest

from seisgpu.backend import cgroups, memory, threads

MB = 2**20
NO_LIMIT_V1 = 9223372036854771712


@pytest.fixture
def container(tmp_path, monkeypatch):
    def forget():
        cgroups._folders.cache_clear()
        cgroups.memory_limit.cache_clear()

    def make(version, group, files, root="/"):
        top = tmp_path / "control groups"
        place = str(top).replace(" ", r"\040")
        if version == 2:
            groups, mounts = f"0::{group}\n", f"1 0 0:1 {root} {place} rw shared:4 - cgroup2 none rw\n"
        else:
            groups = f"3:cpuset:/other\n2:cpu,cpuacct:{group}\n1:memory:{group}\n0::/\n"
            mounts = "".join(
                f"1 0 0:1 {root} {place}/{name.split(',')[0]} rw - cgroup cgroup rw,{name}\n"
                for name in ("cpuset", "cpu,cpuacct", "memory")
            )
        (tmp_path / "cgroup").write_text(f"nonsense\n{groups}")
        (tmp_path / "mountinfo").write_text(f"nonsense\n{mounts}")
        for name, text in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{text}\n")
        forget()

    monkeypatch.setattr(cgroups, "_PROCESS", str(tmp_path))
    forget()
    yield make
    forget()


def cpu_v1(folder, quota):
    return {f"cpu/{folder}/cpu.cfs_quota_us": quota, f"cpu/{folder}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("version", "group", "root", "files", "expected"),
    [
        (2, "/", "/", {"cpu.max": "250000 100000"}, 3),
        (2, "/a/b", "/", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, 2),
        (2, "/a/b", "/", {"a/cpu.max": "800000 100000", "a/b/cpu.max": "1000 100000"}, 1),
        (2, "/a", "/", {"b/cpu.max": "100000 100000", "a/cpu.max": "9900000 100000"}, 64),
        (2, "/../a", "/", {"cpu.max": "400000 100000", "../a/cpu.max": "100000 100000"}, 4),
        (2, "/", "/", {"cpu.max": "100000 0"}, 64),
        (1, "/a/b", "/", cpu_v1("a", 400000) | cpu_v1("a/b", -1), 4),
        (1, "/docker/abc/a", "/docker/abc", cpu_v1(".", 500000) | cpu_v1("a", 300000), 3),
        (1, "/", "/docker/abc", cpu_v1(".", 500000), 5),
    ],
)
def test_default_threads_follow_the_cpu_quota(container, monkeypatch, version, group, root, files, expected):
    for name in ("SEISGPU", "NUMBA", "OMP"):
        monkeypatch.delenv(f"{name}_NUM_THREADS", raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    container(version, group, files, root)
    assert threads._default_count() == expected
    monkeypatch.setenv("SEISGPU_NUM_THREADS", "7")
    assert threads._default_count() == 7


def test_free_memory_in_v2_is_the_least_of_all_ancestors(container):
    files = {
        "a/memory.max": 1000 * MB,
        "a/memory.current": 950 * MB,
        "a/memory.stat": f"file {300 * MB}\nshmem {100 * MB}\nactive_file {50 * MB}\ninactive_file {150 * MB}",
        "a/b/memory.max": 512 * MB,
        "a/b/memory.current": 100 * MB,
        "a/b/c/memory.max": "max",
    }
    container(2, "/a/b/c", files)
    assert (cgroups.memory_limit(), cgroups.free_memory()) == (512 * MB, 250 * MB)


def test_free_memory_in_v1(container):
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT_V1,
        "memory/a/memory.limit_in_bytes": 512 * MB,
        "memory/a/memory.usage_in_bytes": 500 * MB,
        "memory/a/memory.stat": f"inactive_file 0\ntotal_inactive_file {90 * MB}\ntotal_active_file {10 * MB}",
    }
    container(1, "/a/b", files)
    assert (cgroups.memory_limit(), cgroups.free_memory()) == (512 * MB, 112 * MB)


@pytest.mark.parametrize(("inherited", "expected"), [(300 * MB, 300 * MB), (NO_LIMIT_V1, math.inf)])
def test_v1_tells_of_ancestors_out_of_sight(container, inherited, expected):
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT_V1,
        "memory/memory.stat": f"hierarchical_memory_limit {inherited}",
    }
    container(1, "/pod/a", files, "/pod/a")
    assert cgroups.memory_limit() == cgroups.free_memory() == expected


def test_no_control_groups_set_no_limits(container):
    assert cgroups.cpu_quota() == cgroups.memory_limit() == cgroups.free_memory() == math.inf
    assert memory.working_budget(None) == memory.WORKING_BYTES


def test_a_small_container_shrinks_the_budget_and_refuses_what_is_too_large(container, tmp_path):
    container(2, "/", {"memory.max": 256 * MB, "memory.current": 216 * MB})
    assert memory.working_budget(None) == 32 * MB
    memory.require_memory(30 * MB, "this")
    with pytest.raises(memory.TooLargeError):
        memory.require_memory(50 * MB, "this")
    assert not memory.has_room(20 * MB, None)
    assert isinstance(memory.allocate_spilling((33 * MB,), np.uint8, "this", str(tmp_path)), np.memmap)
