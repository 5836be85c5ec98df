"""The flat form in which a role runs.

All of a running role is an address and a frame of slots, so it can be suspended, copied and
compared. No `fn` is recursive and `become` never returns, so each variable has one fixed slot.

An instruction is `(opcode, line, *operands)`:

    set slots terms       all terms are evaluated, then stored
    unpack slots term     take a tuple apart
    new slot
    gate name terms terms the numbers, then the qubits
    measure term          suspends; the bits go to ANSWER
    shape slot term       ANSWER's bits, in the shape of the term that was measured
    random term           suspends; the bit goes to ANSWER
    send peer label term  suspends
    receive peer          suspends; (label, payload bytes) goes to ANSWER
    take peer arms        arms: label -> address; the value goes to ANSWER
    output name term
    jump address
    turn address          a jump that counts as a step
    unless term address
    next items item exit  pop the list in slot `items` into slot `item`, or jump when it is empty
    call address          push the following address on STACK
    return
    end names terms       suspends for good
    result term           suspends for good; ends the code of a `param` or an `expect`

A term has no effect but to fail: `("const", value)`, `("slot", slot)`, `("tuple", terms)`,
`("list", terms)`, `("unary", operator, term)`, `("chain", term, ((operator, term), …))`,
`("index", term, term)`, `("builtin", name, terms)`, `("widen", type, term)`,
`("output", name)` or `("fail", code, message)`.
"""

from typing import Any, NamedTuple

Term = tuple[Any, ...]
Instruction = tuple[Any, ...]

ANSWER = 0
STACK = 1  # None, or (return address, the rest of the stack, depth)
FIRST_PARAM = 2


class Code(NamedTuple):
    instructions: tuple[Instruction, ...]  # it starts at the first
    slots: int
    params: tuple[str, ...]  # in the slots from FIRST_PARAM on
