"""The condition on a message, ready for a monitor to hold a payload against."""

from collections.abc import Mapping
from typing import Any

from qmpst_net.protocol.local import Where
from qmpst_net.runtime.code import Code
from qmpst_net.runtime.interpreter import Executable, evaluate
from qmpst_net.runtime.values import describe
from register_server.faults import Fault

PAYLOAD = "#"  # the param in which the code finds the payload; no file can declare it


class PayloadTest:
    """A `Where.test`. It is pickled as its code alone, which is compiled on first use."""

    def __init__(self, code: Code, reads: tuple[str, ...]) -> None:
        self.code = code
        self.reads = reads  # the params that a report shows
        self._executable: Executable | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return PayloadTest, (self.code, self.reads)

    def __call__(self, where: Where, payload: Any, params: Mapping[str, Any]) -> str | None:
        self._executable = self._executable or Executable(self.code)
        try:
            if evaluate(self._executable, {**params, PAYLOAD: payload}):
                return None
            verdict = "is false"
        except Fault as fault:
            cause = "it takes too much work" if fault.code == "limit" else fault.message
            verdict = f"cannot be evaluated ({cause})"
        values = ", ".join(f"{name} = {describe(params.get(name))}" for name in self.reads)
        return f"`{where.text}` {verdict}" + f" for {values}" * bool(values)
