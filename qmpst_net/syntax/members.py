"""The names of the members of families, such as `Node[3]`, and their order."""

from collections.abc import Iterable


def member_name(family: str, index: int) -> str:
    return f"{family}[{index}]"


def family_of(role: str) -> str:
    """A role that is no member is its own family."""
    return role.partition("[")[0]


def index_of(role: str) -> int | None:
    digits = role.partition("[")[2].removesuffix("]")
    return int(digits) if digits.isascii() and digits.isdigit() else None


def by_name(role: str) -> tuple[str, int]:
    """A key that sorts roles by name, with `Node[2]` before `Node[10]`."""
    index = index_of(role)
    return family_of(role), -1 if index is None else index


def by_family(roles: Iterable[str]) -> tuple[str, ...]:
    """In the order given, but with each family in numeric order, where its first member was."""
    families: dict[str, list[str]] = {}
    for role in roles:
        families.setdefault(family_of(role), []).append(role)
    return tuple(role for members in families.values() for role in sorted(members, key=by_name))


def in_short(roles: Iterable[str]) -> list[str]:
    """With each long run of members as a range, as in `Node[0] to Node[63]`."""
    runs: list[list[str]] = []
    for role in roles:
        index = index_of(role)
        if runs and index and by_name(runs[-1][-1]) == (family_of(role), index - 1):
            runs[-1].append(role)
        else:
            runs.append([role])
    return [part for run in runs for part in ([f"{run[0]} to {run[-1]}"] if run[3:] else run)]
