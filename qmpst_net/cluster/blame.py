"""Finding the role that a stalled shot is waiting for."""

from collections.abc import Mapping
from typing import Any

from qmpst_net.net.wire import REGISTER
from qmpst_net.report.problem import problem
from qmpst_net.report.records import Record

Status = Mapping[str, Any]


def stall(
    timeout: float,
    answers: Mapping[str, Status],
    computing: Mapping[str, Status],
    unfinished: list[str],
    roles: tuple[str, ...],
) -> Record:
    """Follow who waits for whom, from the role whose step the register needs next.

    `answers` are to a probe. `computing` is what roles busy in their own code last said unasked.
    """
    heading = f"nothing happened for {timeout:g} s"
    register = answers.get(REGISTER)
    if register is None:
        message = f"{heading}, and the register does not answer"
        return problem("timeout", message, role=REGISTER, detected_by="launcher")
    chain = [register["peer"] or (unfinished or roles)[0]]
    other = None
    while (peer := answers.get(chain[-1], {}).get("peer")) in roles:
        if peer in chain or answers.get(peer, {}).get("ended") is True:
            other = peer
            break
        chain.append(peer)
    role = chain[-1]
    status = answers.get(role) or computing.get(role, {})
    step = status.get("step") if isinstance(status.get("step"), str) else register["step"]
    if other:
        what = f"{role} waits for {other} at `{step}`, and {other} says that it is not its turn"
    else:
        doing = "is busy in its own code" if status and not status.get("peer") else "is silent"
        what = f"the run waits for {role}, which {doing} at the step `{step}`"
    file, line = status.get("file"), status.get("line")
    if not (isinstance(file, str) and isinstance(line, int)):
        file, line = None, register["line"]
    return problem(
        "timeout",
        f"{heading}: {what}",
        role=role,
        other=other,
        detected_by="launcher",
        expected=step,
        got="nothing",
        file=file,
        line=line,
    )
