"""How much memory this process has and can still take, and the refusal when that is too little."""

import functools
import math
import mmap
import os
import sys
from collections.abc import Iterator

from register_server.faults import Fault

# Reading the system's figures costs more than filling a smaller array does.
_WORTH_CHECKING = 4 << 20
# Left for the interpreter, the kernels' buffers and the report.
_RESERVE = 64 << 20

# By the controller's name in /proc/self/cgroup (none in version 2): its folder, the files of the
# limit and of the use, and the key in memory.stat of the cache that the kernel would give back.
_CGROUPS = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def current_memory() -> int:
    """Resident bytes. Unlike the peak that `getrusage` gives, this falls when memory is freed."""
    if sys.platform == "linux":
        try:
            return int(os.pread(_statm(os.getpid()), 128, 0).split()[1]) * mmap.PAGESIZE
        except OSError:  # there is no /proc, as in a chroot
            return 0
    else:
        import psutil

        return int(psutil.Process().memory_info().rss)


@functools.cache
def _statm(pid: int) -> int:
    """Kept open, since it is read for every shot. A forked process has another pid."""
    return os.open("/proc/self/statm", os.O_RDONLY)


def available(root: str = "") -> float:
    """Bytes left under the tightest of the machine, the control groups and the process limits."""
    return max(0, min(_machine(root), *_cgroups(root), *_process_limits(root), math.inf))


def require(size: int, what: str, way_out: str) -> None:
    """Refuse `what`, which is about to allocate `size` bytes, unless they are there."""
    if size >= _WORTH_CHECKING and size > (left := max(0, available() - _RESERVE)):
        raise Fault(
            "limit",
            f"{what} needs {in_units(size)} of memory, and {in_units(left)} is left; {way_out}",
        )


def in_units(size: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if size < 1024:
            return f"{size:.4g} {unit}"
        size /= 1024
    return f"{size:.4g} TiB"


def _lines(path: str) -> list[str]:
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            return file.read().splitlines()
    except OSError:
        return []


def _figure(path: str, key: str = "") -> int | None:
    """The number that follows `key` at the start of a line."""
    for line in _lines(path):
        words = line.removeprefix(key).split()
        if line.startswith(key) and words and words[0].isdecimal():
            return int(words[0])
    return None


def _machine(root: str) -> float:
    kib = _figure(f"{root}/proc/meminfo", "MemAvailable:")
    if kib is not None:
        return kib * 1024
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (ValueError, OSError, AttributeError):
        return math.inf


def _cgroups(root: str) -> Iterator[int]:
    for line in _lines(f"{root}/proc/self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        for controller in _CGROUPS.keys() & controllers.split(","):
            mount, limit_file, used_file, cache_key = _CGROUPS[controller]
            steps = path.rstrip("/").split("/")
            for depth in range(len(steps)):  # every ancestor's limit binds too
                folder = f"{root}/sys/fs/cgroup{mount}{'/'.join(steps[: depth + 1])}"
                if (limit := _figure(f"{folder}/{limit_file}")) is not None:
                    used = _figure(f"{folder}/{used_file}") or 0
                    yield limit - used + (_figure(f"{folder}/memory.stat", cache_key) or 0)


def _process_limits(root: str) -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows
        return
    for kind, key in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - 1024 * (_figure(f"{root}/proc/self/status", key) or 0)
