"""What a node needs to know of a protocol. It is made in one process and used in another."""

from typing import NamedTuple

from qmpst_net.protocol.local import LocalType
from qmpst_net.runtime.code import Code
from qmpst_net.runtime.params import Param


class RolePlan(NamedTuple):
    local: LocalType
    params: tuple[Param, ...]
    file: str
    code: Code | None  # none for a role in Python
