import math

import numpy as np
import pytest

import qmpst_net as qn
from qmpst_net.loading.protocol import compiled
from qmpst_net.runtime.actor import Actor
from qmpst_net.runtime.packing import pack
from qmpst_net.runtime.values import Qubit
from register_server.faults import Fault


def actor(role, type_="unit"):
    protocol = qn.loads(f"type Key; protocol P {{ A -> B : m({type_}); }}")
    return Actor(compiled(protocol).local_types[role], "0", 0, 0)


def refusal(step, *arguments):
    with pytest.raises(Fault) as caught:
        step(*arguments)
    return caught.value


@pytest.mark.parametrize(
    ("type_", "value", "reason"),
    [
        ("list<bit>", np.zeros(4), "item [0] is 0.0, a float, where the type is bit; convert"),
        ("list<bit>", np.array([0] * 99 + [2]), "item [99] is 2, but a bit is 0 or 1"),
        ("list<bit>", np.eye(2, dtype=int), "item [0] is [1, 0], where the type is bit"),
        ("list<bit>", np.int64(1), "the value is 1, where the type is list<bit>"),
        ("list<bit>", "01", "the value is '01', where the type is list<bit>"),
        ("list<int>", range(3), "list(x)"),
        ("int, list<(str, real)>", (1, [("a", 1), ("b", math.nan)]), "item [1][1][1] is nan"),
        ("list<(bit, bit)>", [(0, 1), (1,)], "item [1] has 1 item, but (bit, bit) has 2"),
        ("int", 2**64, "64 bits"),
        ("real", np.complex128(1j), "z.real"),
        ("qbit, bit", (Qubit(), Qubit()), "item [1] is qbit, where the type is bit; measure"),
        ("list<qbit>", [Qubit(), 0], "item [1] is 0, where the type is qbit"),
        ("Key", {1: 2}, "str keys"),
    ],
)
def test_a_payload_is_refused_by_item(type_, value, reason):
    fault = refusal(actor("A", type_).send, "B", "m", value)
    assert fault.code == "wrong-payload"
    assert reason in fault.message
    assert "ndarray" not in fault.message + fault.got


@pytest.mark.parametrize(
    ("value", "reason"), [([0, [1, 3]], "item [1][1] is 3"), ([5, [1]], "numbered 0, 1, 2")]
)
def test_the_receiver_names_the_item_too(value, reason):
    fault = refusal(actor("B", "qbit, list<bit>").take, "A", "m", pack(value), list)
    assert (fault.code, fault.role) == ("wrong-payload", "A")
    assert reason in fault.message


def test_a_param_is_refused_by_item():
    protocol = qn.loads("protocol P { } param key : list<bit> = [];")
    with pytest.raises(qn.UsageError, match=r"item \[0\] is 1.0, a float.*astype\(int\)"):
        qn.verify(protocol, params={"key": np.ones(3)})


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (np.float64("nan"), "it is nan, but a real must be finite; look for 0/0"),
        (math.nan, "output None"),
        ((1, np.array([0, math.inf])), "`x[1][1]` is inf"),
        ([2**70], "64 bits"),
        ({"a": 1}, "list(d.items())"),
        ([1j], "`x[0]` is a complex"),
        ([Qubit()], "`x[0]` is a qubit, and an output is classical"),
    ],
)
def test_an_output_is_refused_for_its_true_cause(value, reason):
    fault = refusal(actor("A").output, "x", value)
    assert fault.code == "type-mismatch"
    assert reason in fault.message
    assert ("classical" in fault.message) == ("qubit" in reason)


def test_an_output_that_holds_itself():
    loop = []
    loop.append(loop)
    assert "holds itself" in refusal(actor("A").output, "x", loop).message
