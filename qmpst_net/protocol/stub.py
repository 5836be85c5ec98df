"""A Python skeleton for a role, which follows its local type and runs as it stands."""

import keyword
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from unicodedata import normalize

from qmpst_net.protocol.digraph import reachable
from qmpst_net.protocol.graph import END, GlobalType
from qmpst_net.protocol.local import Branch, LocalType, State, branch_text
from qmpst_net.protocol.outline import Block, Jump, Loop, TangledError, local_outline
from qmpst_net.protocol.placeholders import is_long_row, placeholder, plainest
from qmpst_net.syntax.limits import room_for_nesting
from qmpst_net.syntax.members import family_of, index_of
from qmpst_net.syntax.types import QBIT, UNIT, Type, contains, is_linear

_MAX_NESTING = 12  # Python allows 20 nested loops, and a payload may need some
_ANNOTATIONS = {"unit": "None", "bit": "int", "int": "int", "real": "float", "str": "str"}
_ANNOTATIONS |= {"qbit": "qn.Qubit", "opaque": "Any"}
_PICK = '''
def pick(s: qn.Session, *labels: str) -> str:
    """Stands for a decision of yours. At random, a run ends whenever the protocol can."""
    return s.random.choice(labels)
'''


def function_name(role: str) -> str:
    """The role's name in snake_case, changed where Python or the skeleton has a use for it."""
    name = re.sub(
        r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|['[]", "_", role.removesuffix("]")
    ).lower()
    name = normalize("NFKC", name)  # as Python will
    if not name.isidentifier():
        name = f"role_{name}"
    taken = ("qn", "pick", "int", "float", "str", "list", "tuple", "range")
    return name + "_" * (keyword.iskeyword(name) or name in taken)


def python_stub(
    graph: GlobalType, local: LocalType, params: Mapping[str, Any] | None = None
) -> str:
    """With the values of `params`, it looks for placeholders that meet the conditions."""
    return _module(graph, local.role, [local], params or {}, [])


def family_stub(
    graph: GlobalType, members: Sequence[LocalType], params: Mapping[str, Any] | None = None
) -> str:
    """A function for each member, and one that plays any of them."""
    family = family_of(members[0].role)
    cases = []
    for local in members:
        cases += [f"case {index_of(local.role)}:", f"    {function_name(local.role)}(s)"]
    cases += ["case _:", '    raise ValueError("this stub was made for a smaller family")']
    dispatcher = _function(family, ["match s.index:", *_indented(cases)])
    return _module(graph, family, members, params or {}, dispatcher)


def _module(
    graph: GlobalType,
    role: str,
    local_types: Sequence[LocalType],
    params: Mapping[str, Any],
    ending: list[str],
) -> str:
    functions: list[str] = []
    picks = False
    with room_for_nesting():
        for local in local_types:
            writer = _Writer(local, params)
            try:
                body = writer.block(local_outline(local, _MAX_NESTING), None)
            except TangledError:
                writer = _Writer(local, params)
                body = writer.state_machine()
            functions += _function(local.role, body)
            picks |= writer.picks
        opaque = any(
            state.kind == "recv" and contains(branch.payload, "opaque")
            for local in local_types
            for state in local.states
            for branch in state.branches.values()
        )
    option = f"{role}=THIS_FILE.py:{function_name(role)}"
    lines = [
        f'"""{role} in the protocol {graph.name}.',
        "",
        "The messages follow the protocol. The values and decisions are placeholders.",
        f"Run it with: qmpst run FILE --role {shlex.quote(option)}",
        '"""',
        "",
        *(["from typing import Any", ""] if opaque else []),
        "import qmpst_net as qn",
        *(["", _PICK.rstrip()] if picks else []),
    ]
    return "\n".join([*lines, *functions, *ending]) + "\n"


def _function(role: str, body: list[str]) -> list[str]:
    return ["", "", f"def {function_name(role)}(s: qn.Session) -> None:", *_indented(body)]


class _Writer:
    def __init__(self, local: LocalType, params: Mapping[str, Any]) -> None:
        self.states = local.states
        self.params = params
        self.variables = 0
        self.picks = False
        before: dict[int, list[int]] = {}
        for number, state in enumerate(self.states):
            for branch in state.branches.values():
                before.setdefault(branch.next, []).append(number)
        ends = [number for number, state in enumerate(self.states) if state.kind == "end"]
        self.can_end = set(reachable(ends, lambda number: before.get(number, ())))

    def block(self, block: Block, loop: int | None) -> list[str]:
        lines: list[str] = []
        for item in block:
            if isinstance(item, Jump):
                if item.node not in (END, loop):
                    raise TangledError  # Python can only continue the innermost loop
                lines.append("return" if item.node == END else "continue")
            elif isinstance(item, Loop):
                body = self.block(item.body, item.node)
                lines += ["while True:", *_indented(body + ["break"] * _runs_on(item.body))]
            else:
                sequels = (self.block(branch, loop) for branch in item.branches)
                lines += self.step(self.states[item.node], sequels)
        return lines

    def state_machine(self) -> list[str]:
        lines = []
        for number, state in enumerate(self.states):
            sequels = ([f"state = {branch.next}"] for branch in state.branches.values())
            step = self.step(state, sequels) if state.branches else ["return"]
            lines += [f"case {number}:", *_indented(step)]
        return ["state = 0", "while True:", *_indented(["match state:", *_indented(lines)])]

    def step(self, state: State, sequels: Iterator[list[str]]) -> list[str]:
        """One send, receive or pair, with the lines that follow each of its labels."""
        peer = f'"{state.peer}"'
        if state.kind == "pair":
            return [*self.take(QBIT, f"s.entangle({peer})"), *next(sequels)]
        if len(state.branches) == 1:
            ((label, branch),) = state.branches.items()
            if state.kind == "send":
                return [*self.send(peer, label, branch), *next(sequels)]
            first, *rest = self.take(branch.payload, f"s.recv({peer}).value") or [f"s.recv({peer})"]
            return [f"{first}  # {branch_text(label, branch)}", *rest, *next(sequels)]
        cases = []
        for label, branch in state.branches.items():
            if state.kind == "send":
                lines = self.send(peer, label, branch)
            else:
                lines = self.take(branch.payload, "message.value")
                if lines and branch.where:
                    lines[0] += f"  # {branch_text(label, branch)}"
            cases += [f'case "{label}":', *_indented(lines + next(sequels))]
        if state.kind == "recv":
            return [f"message = s.recv({peer})", "match message.label:", *_indented(cases)]
        self.picks = True
        # A label after which the role can never end is left for the user to choose.
        labels = [label for label, b in state.branches.items() if b.next in self.can_end]
        choices = ", ".join(f'"{label}"' for label in labels or state.branches)
        return [f"match pick(s, {choices}):", *_indented(cases)]

    def send(self, peer: str, label: str, branch: Branch) -> list[str]:
        payload, value = branch.payload, placeholder(branch, self.params)
        arguments = [peer] + [value or plainest(payload)] * (payload != UNIT)
        arguments += [f'label="{label}"'] * bool(label)
        call = f"s.send({', '.join(arguments)})"
        if branch.where:
            warning = "# This placeholder breaks the condition, so replace it before a run."
            return [warning] * (value is None) + [f"{call}  # {branch_text(label, branch)}"]
        return [call if payload == UNIT else f"{call}  # {payload}"]

    def fresh(self, stem: str) -> str:
        self.variables += 1
        return f"{stem}{self.variables}"

    def take(self, payload: Type, value: str) -> list[str]:
        if payload == UNIT:
            return []
        name = self.fresh("q" if payload.kind == "qbit" else "value")
        return [f"{name}: {_annotation(payload)} = {value}", *self.use_up(payload, name)]

    def use_up(self, type_: Type, value: str) -> list[str]:
        if not is_linear(type_):
            return []
        if type_.kind == "qbit":
            return [f"s.measure({value})"]
        if type_.kind == "list" or is_long_row(type_):
            item = self.fresh("item")
            return [f"for {item} in {value}:", *_indented(self.use_up(type_.parts[0], item))]
        parts = enumerate(type_.parts)
        return [line for index, part in parts for line in self.use_up(part, f"{value}[{index}]")]


def _runs_on(block: Block) -> bool:
    last = block[-1] if block else None
    if isinstance(last, Loop):
        return _runs_on(last.body)
    return last is None or (not isinstance(last, Jump) and any(map(_runs_on, last.branches)))


def _annotation(type_: Type) -> str:
    if is_long_row(type_):
        return f"tuple[{_annotation(type_.parts[0])}, ...]"
    if type_.parts:
        return f"{type_.kind}[{', '.join(map(_annotation, type_.parts))}]"
    return _ANNOTATIONS[type_.kind]


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines or ["pass"]]
