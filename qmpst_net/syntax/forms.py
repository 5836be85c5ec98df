"""How a form is written, for a syntax error that comes close to one. Imported only then."""

_PART = "a part is declared as `aux protocol Name(A, B) { … }`"
_DO = "a part is used in a protocol, as in `do Name(Alice, Bob);`"
_FAMILY = "a family's program starts with `role Node[i in range(n)] {`, or `role Node[0] {`"
_PEER = "only a fn's parameter can be a role, and it is written `to: role`"
_PAIR = "a pair is `A <-> B;` in the protocol, and `new q with B;` in each of the two roles"
_METRIC = "a metric is written `metric name = mean(Role.x) given Role.ok;`, and `given` is optional"
_TERM = "a term is written `A/B : depolarize = 0.1;` or `gate@A : depolarize = 0.1;`"
_WHERE = "a condition follows a message in the protocol: `A -> B : m(k: int) where k < n;`"
_OUTSIDE = ("aux", "import", "metric", "network")


def nearest_form(words: list[str], expected: set[str]) -> str:
    """`words` are those of a statement, up to the one that cannot stand where it does."""
    first, last = words[0], words[-1]
    if len(words) == 1:
        return _in_protocol(last) if "rec" in expected else ""
    if len(words) == 2 and "?" in expected:
        if first in _OUTSIDE and last not in ("+", "-", "*", "/"):
            return f"`{first}` stands at the top level of the file, outside the roles"
        return _DO if first == "do" else _PAIR if last == "<->" else ""
    if first == "aux" or words[:1] + words[2:] == ["protocol", "("]:
        return _PART
    if first == "do" and words[1] not in ("->", "<->", "["):
        return _DO
    if first == "role" and (last in ("(", "in") or (last in (":", ",", "for") and "[" in words)):
        return _FAMILY
    if first in ("fn", "def") and last == "role":
        return _PEER
    if first == "metric" and (len(words) <= 3 or last == "with") and "<->" not in expected:
        return _METRIC
    if first == "new" and (last == "from" or (last == "," and "with" in words)):
        return _PAIR
    if {"@", ":"} <= expected and "+" not in expected:
        return _TERM
    return _of_message(words, expected)


def _in_protocol(word: str) -> str:
    if word in ("while", "break"):
        return "a protocol repeats with `rec t { … continue t; }`, or with `for`"
    return _PAIR if word == "new" else ""


def _of_message(words: list[str], expected: set[str]) -> str:
    last = words[-1]
    if "<->" in words[:-1] and last in (":", ",", "<->"):
        return "a pair has two roles and no payload: `A <-> B;`"
    if "<->" in expected and last == "(":
        return _DO
    if "<->" in expected and last == ",":
        return "a message has one sender; go through several with `for`"
    if last == "?" and "!" in expected:
        return "a receive is from one role; go through several with `for`"
    if last == "where" or (last == "if" and "where" in expected):
        return _WHERE
    if {":", "^", ")"} <= expected and last.isidentifier():
        return f"a payload's part is named before its type, as in `({last}: {words[-2]})`"
    return ""
