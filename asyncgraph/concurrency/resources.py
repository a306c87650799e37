"""The CPUs and memory that this process may use, which in a container are less than the machine has.

On Linux each function reads a few small system files, so call it on a thread and not in a hot loop.
A file that is missing or unreadable sets no limit.
"""

import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROC = Path("/proc")
_ASSUMED_MEMORY = 16 << 30  # Used if the system does not report its memory.
_MEMORY_FILES = [
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
]
"""For cgroups v2 and v1: the limit, the usage, and the prefix of the statistics that include descendants."""


def cpu_count() -> int:
    """Returns the number of CPUs that the process may run on, capped by its cgroup quota (rounded up)."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for cgroup in _cgroups("cpu"):
        match _numbers(cgroup / "cpu.max", cgroup / "cpu.cfs_quota_us", cgroup / "cpu.cfs_period_us"):
            case [quota, period] if quota and period:
                counts.append(math.ceil(quota / period))
    return min(counts)


def total_memory() -> int:
    """Returns the machine's memory in bytes, capped by the limits of the process's cgroups."""
    files = [cgroup / limit for cgroup in _cgroups("memory") for limit, _, _ in _MEMORY_FILES]
    return min([_physical_memory(), *_numbers(*files)])


def available_memory() -> int:
    """Returns the bytes that the process can still allocate, given its rlimits, cgroups and free memory."""
    return max(0, min([_room_on_machine(), *_room_in_cgroups(), *_room_under_rlimits()]))


def _physical_memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_MEMORY


def _room_on_machine() -> int:
    sizes = _sizes(_PROC / "meminfo")
    return sizes.get("MemAvailable", _physical_memory()) + sizes.get("SwapFree", 0)


def _room_in_cgroups() -> Iterator[int]:
    for cgroup in _cgroups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            for limit in _numbers(cgroup / limit_file):
                # Cached files count as used, but the kernel drops them to make room.
                sizes = _sizes(cgroup / "memory.stat")
                cached = sizes.get(f"{prefix}active_file", 0) + sizes.get(f"{prefix}inactive_file", 0)
                yield limit - max(0, sum(_numbers(cgroup / usage_file)) - cached)


def _room_under_rlimits() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind, usage in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - _sizes(_PROC / "self/status").get(usage, 0)


def _cgroups(controller: str) -> Iterator[Path]:
    """Yields the folders of the process's cgroup and of its visible ancestors, for cgroups v1 and v2."""
    memberships = re.findall(r"^\d+:(.*?):(.*)$", _read(_PROC / "self/cgroup"), re.MULTILINE)
    paths = {name: PurePosixPath(path) for names, path in memberships for name in names.split(",")}
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$", _read(_PROC / "self/mountinfo"), re.MULTILINE
    )
    for root, mount_point, kind, options in mounts:
        if kind == "cgroup" and controller not in options.split(","):
            continue
        root, mount_point = _unescaped(root), _unescaped(mount_point)
        own = paths.get(controller if kind == "cgroup" else "")
        # In a container, the path may be the host's while only the container's own cgroup is mounted.
        below = own.relative_to(root) if own and own.is_relative_to(root) else PurePosixPath()
        yield from (Path(mount_point, folder) for folder in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _numbers(*files: Path) -> list[int]:
    """Returns the numbers in the files, skipping "max" and -1, which mean no limit."""
    return [int(word) for file in files for word in _read(file).split() if word.isdecimal()]


def _sizes(file: Path) -> dict[str, int]:
    """Parses lines such as `MemAvailable: 12 kB` and `inactive_file 12288` into sizes in bytes."""
    lines = re.findall(r"^(\w+):?[ \t]+(\d+)( kB)?$", _read(file), re.MULTILINE)
    return {name: int(number) * (1024 if unit else 1) for name, number, unit in lines}


def _read(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
