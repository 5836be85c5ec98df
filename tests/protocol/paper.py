"""The paper's definitions on terms, as literally as possible, and random global types.

Terms: ("end",), ("var", t), ("rec", t, G), ("msg", p, q, branches), and locally ("send", peer,
branches) and ("recv", peer, branches), where branches maps a label to (payload, continuation).
"""

from functools import reduce

END = ("end",)
ROLES = ["A", "B", "C", "D"]


class UndefinedError(Exception):
    pass


def random_global(rng, depth, bound=(), guarded=True, loops=True):
    draw = rng.random()
    if guarded and (depth <= 0 or draw < 0.1):
        return ("var", rng.choice(bound)) if bound and rng.random() < 0.6 else END
    if loops and draw > 0.75:
        name = f"t{len(bound)}"
        return ("rec", name, random_global(rng, depth - 1, (*bound, name), guarded=False))
    sender, receiver = rng.sample(ROLES[: rng.choice([2, 3, 3, 4])], 2)
    labels = rng.sample("abc", rng.choice([1, 1, 2, 2, 3]))
    after = random_global(rng, depth - 1, bound, loops=loops)
    others = [role for role in ROLES if role not in (sender, receiver)]
    # Independent branches rarely merge, so most share a continuation or tell the others.
    style = rng.choice(["same", "same", "told", "told", "free"])
    branches = {}
    for label in labels:
        rest = after if style == "same" else random_global(rng, depth - 2, bound, loops=loops)
        for role in others if style == "told" and len(labels) > 1 else ():
            rest = ("msg", receiver, role, {rng.choice([label] * 5 + ["a"]): ("unit", rest)})
        branches[label] = (rng.choice(["unit"] * 4 + ["bit", "qbit"]), rest)
    return ("msg", sender, receiver, branches)


def source(term):
    def text(term):
        match term:
            case ("var", name):
                return f"continue {name};"
            case ("rec", name, body):
                return f"rec {name} {{ {text(body)} }}"
            case ("msg", p, q, branches):
                arms = (f"{label}({b}) {{ {text(g)} }}" for label, (b, g) in branches.items())
                return f"{p} -> {q} {{ {' '.join(arms)} }}\n"
        return "end;"

    return f"protocol P {{ {text(term)} }}"


def roles(term):
    match term:
        case ("msg", p, q, branches):
            return {p, q}.union(*(roles(g) for _, g in branches.values()))
        case ("rec", _, body):
            return roles(body)
    return set()


def free_variables(term):
    match term:
        case ("msg", _, _, branches):
            return set().union(*(free_variables(g) for _, g in branches.values()))
        case ("rec", name, body):
            return free_variables(body) - {name}
        case ("var", name):
            return {name}
    return set()


def project(term, role):
    match term:
        case ("msg", p, q, branches):
            inner = {label: (b, project(g, role)) for label, (b, g) in branches.items()}
            if role in (p, q):
                return ("send", q, inner) if role == p else ("recv", p, inner)
            return reduce(merge, (t for _, t in inner.values()))
        case ("rec", name, body):
            if role in roles(body) or free_variables(term):
                return ("rec", name, project(body, role))
            return END
    return term


def merge(one, other):
    if one[:2] != other[:2]:
        raise UndefinedError
    match one:
        case ("rec", name, body):
            return ("rec", name, merge(body, other[2]))
        case (kind, peer, left):
            right = other[2]
            shared = left.keys() & right.keys()
            if any(left[label][0] != right[label][0] for label in shared):
                raise UndefinedError
            if kind == "send" and left.keys() != right.keys():
                raise UndefinedError
            both = {k: (left[k][0], merge(left[k][1], right[k][1])) for k in shared}
            return (kind, peer, left | right | both)
    return one


def transition(term, action):
    """Both rules, inductively, for a type without recursion."""
    if term == END:
        return None
    _, p, q, branches = term
    if (p, q) == action[:2] and action[2] in branches:
        return branches[action[2]][1]
    if {p, q} & set(action[:2]):
        return None
    moved = {label: (b, transition(g, action)) for label, (b, g) in branches.items()}
    return None if any(g is None for _, g in moved.values()) else ("msg", p, q, moved)
