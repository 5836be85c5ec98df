"""Checking a ring, less the start that every command has. Argument: the number of members."""

import sys
import time

import qmpst_net as qn
from benchmarks.protocols import ring
from benchmarks.sides import check, report


def main(members: int) -> None:
    qn.loads(ring(2))  # the imports and the parser's tables
    repeats = max(1, 2000 // members)
    start = time.perf_counter()
    for _ in range(repeats):
        roles = qn.loads(ring(members)).roles
    seconds = time.perf_counter() - start
    check(len(roles) == members, f"the ring has {len(roles)} members")
    report(each=seconds / repeats)


if __name__ == "__main__":
    main(int(sys.argv[1]))
