"""A bare ZeroMQ round trip between two processes, on a local socket. Argument: how many."""

import os
import sys
import tempfile
import time

import zmq

from benchmarks.sides import check, report

WARM_UP = 200


def echo(address: str, count: int) -> None:
    with zmq.Context() as context, context.socket(zmq.REP) as socket:
        socket.bind(address)
        for _ in range(count):
            socket.send(socket.recv())


def ask(address: str, count: int) -> float:
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.connect(address)
        for turn in range(-WARM_UP, count):
            if turn == 0:
                start = time.perf_counter()
            socket.send(message := b"%d" % turn)
            check(socket.recv() == message, "the echo differs")
        return (time.perf_counter() - start) / count


def main(count: int) -> None:
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # an ipc path must be short
        address = f"ipc://{folder}/echo"
        if (child := os.fork()) == 0:
            echo(address, WARM_UP + count)
            os._exit(0)
        report(each=ask(address, count))
        os.waitpid(child, 0)


if __name__ == "__main__":
    main(int(sys.argv[1]))
