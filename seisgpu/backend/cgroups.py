"""The quotas of a container: those of this process's control groups and their ancestors, in cgroup v2 and v1."""

import contextlib
import functools
import math
import os
import re

_PROCESS = "/proc/self"
# For "no limit", cgroup v1 writes a number near 2**63.
_UNLIMITED = 2**60


def _read(folder: str, name: str) -> str:
    try:
        with open(os.path.join(folder, name), "rb") as stream:
            return os.fsdecode(stream.read())
    except OSError:
        return ""


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path) if "\\" in path else path


def _lineage(mount: str, root: str, group: str) -> list[str]:
    """The folders from `mount`, which shows the group `root`, down to `group`."""
    above, parts = ([part for part in path.split("/") if part] for path in (root, group))
    # A container may be told a path on the host, though the mount is its own group.
    below = parts[len(above) :] if parts[: len(above)] == above and ".." not in parts else []
    return [os.path.join(mount, *below[:depth]) for depth in range(len(below) + 1)]


@functools.cache
def _folders(controller: str) -> list[str]:
    """Every visible group whose quota for `controller` would bind this process."""
    groups = {}
    for line in _read(_PROCESS, "cgroup").splitlines():
        with contextlib.suppress(ValueError):
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups["cgroup" if controllers else "cgroup2"] = group
    folders = []
    for line in _read(_PROCESS, "mountinfo").splitlines():
        place, _, system = line.partition(" - ")
        with contextlib.suppress(ValueError):
            root, mount = place.split()[3:5]
            kind, *_, options = system.split()
            if kind in groups and (kind == "cgroup2" or controller in options.split(",")):
                folders += _lineage(_unescaped(mount), _unescaped(root), groups[kind])
    return folders


def _number(text: str, otherwise: float) -> float:
    return int(text) if text.strip().isdecimal() and int(text) < _UNLIMITED else otherwise


def cpu_quota() -> float:
    """How many cores' worth of time this process may use."""
    least = math.inf
    for folder in _folders("cpu"):
        quota, _, period = _read(folder, "cpu.max").partition(" ")
        if not quota:
            quota, period = _read(folder, "cpu.cfs_quota_us"), _read(folder, "cpu.cfs_period_us")
        if length := _number(period, 0):
            least = min(least, _number(quota, math.inf) / length)
    return least


def _statistics(folder: str) -> dict[str, float]:
    pairs = (line.partition(" ") for line in _read(folder, "memory.stat").splitlines())
    return {name: _number(value, 0) for name, _, value in pairs}


def _limit(folder: str) -> float:
    if text := _read(folder, "memory.max"):
        return _number(text, math.inf)
    # This statistic of v1 also covers ancestors that are out of sight.
    inherited = _statistics(folder).get("hierarchical_memory_limit") or math.inf
    return min(_number(_read(folder, "memory.limit_in_bytes"), math.inf), inherited)


@functools.cache
def memory_limit() -> float:
    """The tightest limit, in bytes. It is read once, so that blocks keep their size through a job."""
    return min(map(_limit, _folders("memory")), default=math.inf)


def free_memory() -> float:
    """Bytes that can be taken before a limit is met. Page cache counts as free, since the kernel gives it up."""
    least = math.inf
    for folder in _folders("memory"):
        if (limit := _limit(folder)) == math.inf:
            continue
        used = _number(_read(folder, "memory.current") or _read(folder, "memory.usage_in_bytes"), 0)
        sizes = _statistics(folder)
        # Unlike "file" and "cache", these leave out shared memory, which cannot be dropped.
        cached = sum(
            sizes.get(f"total_{name}", sizes.get(name, 0)) for name in ("active_file", "inactive_file")
        )
        least = min(least, max(limit - max(used - cached, 0), 0))
    return least
