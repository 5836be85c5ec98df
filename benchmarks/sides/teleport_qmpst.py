"""Teleportation on our cluster. Arguments: one of the MODES, and the number of shots."""

import sys
import time
from typing import Any

import qmpst_net as qn
from benchmarks.sides import TELEPORTED, check, check_close, report
from participants.teleportation import ROLES

# The options of the cluster, and those of its runs.
MODES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "many": ({}, {}),
    "one": ({}, {"window": 1}),
    "python": ({"roles": ROLES}, {}),
    "curve": ({"listen": "127.0.0.1"}, {}),
}


def main(mode: str, shots: int) -> None:
    cluster_options, run_options = MODES[mode]
    with qn.Cluster("teleportation", **cluster_options) as cluster:
        cluster.run(shots=100, **run_options)
        start = time.perf_counter()
        result = cluster.run(shots=shots, **run_options)
        seconds = time.perf_counter() - start
    check(result.completed == shots, f"{result.completed} of {shots} shots ended")
    check(len(result.counts("Alice.r")) == 4, "Alice did not see all four outcomes")
    check_close(result.kept["Env.y"], TELEPORTED, "the mean teleported state")
    report(each=seconds / shots)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
