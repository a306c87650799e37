"""The limits of the process, read from copies of the kernel's files that each test makes."""

import os
import subprocess
import sys

import pytest

import asyncgraph as ag
from asyncgraph.concurrency import resources

MB = 1 << 20


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Makes a machine of 64 CPUs with 900 MB free, whose cgroups are mounted as given and hold `files`."""
    monkeypatch.setattr(resources, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def make(memberships, mounts, files):
        lines = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw"] + [
            f"36 22 0:32 {root} {tmp_path}/{folder} rw,relatime shared:9 - {kind} cgroup rw,{options}"
            for root, folder, kind, options in mounts
        ]
        kernel = {
            "proc/self/cgroup": "\n".join(memberships),
            "proc/self/mountinfo": "\n".join(lines),
            "proc/meminfo": "MemFree:  1024 kB\nMemAvailable:  819200 kB\nSwapFree:  102400 kB",
        }
        for name, content in (kernel | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return make


V2 = ["0::/pods/pod/app"], [("/", "v2", "cgroup2", "nsdelegate")]
V1 = (
    ["5:cpuset:/", "4:memory:/pod/app", "2:cpu,cpuacct:/pod/job", "0::/"],
    [("/", "cpu", "cgroup", "cpu,cpuacct"), ("/", "mem", "cgroup", "memory"), ("/", "v2", "cgroup2", "")],
)


def v1_quota(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 50_000}


@pytest.mark.parametrize(
    ("cgroups", "files", "cpus"),
    [
        (([], []), {}, 64),
        (V2, {"v2/pods/pod/app/cpu.max": "max 100000"}, 64),
        (V2, {"v2/pods/pod/app/cpu.max": "200000 100000"}, 2),
        (V2, {"v2/pods/pod/app/cpu.max": "250000 100000"}, 3),
        (V2, {"v2/pods/pod/app/cpu.max": "1000 100000"}, 1),
        (V2, {"v2/pods/pod/app/cpu.max": "9900000 100000"}, 64),
        (V2, {"v2/pods/pod/app/cpu.max": "800000 100000", "v2/pods/cpu.max": "400000 100000"}, 4),
        (V2, {"v2/pods/other/cpu.max": "100000 100000"}, 64),
        (V1, v1_quota("cpu/pod/job", -1), 64),
        (V1, v1_quota("cpu/pod/job", -1) | v1_quota("cpu/pod", 150_000) | v1_quota("cpu/pod/app", 1), 3),
        ((["0::/"], V2[1]), {"v2/cpu.max": "200000 100000"}, 2),
        ((["1:cpu:/docker/c/app"], [("/docker/c", "cpu", "cgroup", "cpu")]), v1_quota("cpu/app", 100_000), 2),
        ((["1:cpu:/elsewhere"], [("/docker/c", "cpu", "cgroup", "cpu")]), v1_quota("cpu", 100_000), 2),
        ((["0::/a:b"], [("/", r"v\0402", "cgroup2", "")]), {"v 2/a:b/cpu.max": "200000 100000"}, 2),
    ],
)
def test_cpus_are_the_least_of_the_affinity_and_the_quotas(machine, cgroups, files, cpus):
    machine(*cgroups, files)
    assert resources.cpu_count() == cpus


async def test_a_pod_of_three_cpus_gets_three_workers(machine):
    machine(*V2, {"v2/pods/pod/cpu.max": "300000 100000"})
    assert (await ag.load([(1, 2)])).num_workers == 3


def test_memory_under_cgroups_v2(machine):
    files = {
        "v2/pods/pod/app/memory.max": "max",
        "v2/pods/pod/memory.max": 200 * MB,
        "v2/pods/pod/memory.current": 50 * MB,
        "v2/pods/memory.max": 500 * MB,
        "v2/pods/memory.current": 490 * MB,
        "v2/pods/memory.stat": f"file {99 * MB}\nactive_file {20 * MB}\ninactive_file {40 * MB}",
    }
    machine(*V2, files)
    assert (resources.total_memory(), resources.available_memory()) == (200 * MB, 70 * MB)


def test_memory_under_cgroups_v1(machine):
    files = {
        "mem/memory.limit_in_bytes": 9223372036854771712,
        "mem/pod/app/memory.limit_in_bytes": 200 * MB,
        "mem/pod/app/memory.usage_in_bytes": 150 * MB,
        "mem/pod/app/memory.stat": f"inactive_file {MB}\ntotal_inactive_file {30 * MB}",
    }
    machine(*V1, files)
    assert (resources.total_memory(), resources.available_memory()) == (200 * MB, 80 * MB)


def test_a_cgroup_above_its_limit_has_no_room(machine):
    machine(*V2, {"v2/pods/memory.max": MB, "v2/pods/memory.current": 2 * MB})
    assert resources.available_memory() == 0


def test_without_limits_the_room_is_the_free_memory_and_swap(machine):
    machine(*V2, {})
    assert resources.available_memory() == 900 * MB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_room_under_a_resource_limit_is_what_can_be_allocated(limit):
    program = f"""
import resource, runpy
available_memory = runpy.run_path({resources.__file__!r})["available_memory"]
resource.setrlimit(resource.{limit}, ({400 * MB}, {400 * MB}))
held = bytes({100 * MB})
room = available_memory()
bytes(room - {4 * MB})
try:
    bytes(room + {4 * MB})
except MemoryError:
    print("refused")
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "refused\n"
