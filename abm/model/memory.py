"""How many individuals' genomes this machine can hold."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

UNKNOWN_MEMORY = 16 * 2**30  # bytes, where the system does not say
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
SHARE = 1 / 8  # for one census: parents and offspring live at once, arrays are copied as they grow, and workers share


def room_for_genomes(bytes_each: int) -> int:
    return int(SHARE * _memory()) // bytes_each


@cache
def _memory() -> int:
    found = []
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            found.append(int(Path(path).read_text()))
    return min(found, default=UNKNOWN_MEMORY)
