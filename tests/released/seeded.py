"""Prints what each named protocol gives for a seed. Any release can run it."""

import json
import sys
import warnings

import qmpst_net as qn

NOISE = ["link:depolarize=0.1", "link:damp=0.1", "gate:dephase=0.05", "measure:flip=0.05"]


def essence(result):
    document = result.to_json()
    found = {key: document[key] for key in ("status", "completed", "outcomes", "kept")}
    return found | {"held": [[each["held"], each["among"]] for each in document["expects"]]}


def runs(name):
    with qn.Cluster(name) as cluster:
        return {
            "quiet": essence(cluster.run(shots=8, seed=7, check=False)),
            "noisy": essence(cluster.run(shots=8, seed=2**70, noise=NOISE, check=False)),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # not every term can act in every protocol
    print(json.dumps({name: runs(name) for name in sys.argv[1:]}))
