"""The order in which outputs are listed."""

from functools import lru_cache

from qmpst_net.syntax.members import family_of, index_of


@lru_cache(maxsize=2**16)
def by_output(name: str) -> str:
    """A key that sorts as text does, but with `Node[2].x` before `Node[10].x`."""
    role, dot, rest = name.partition(".")
    index = index_of(role)
    return name if index is None else f"{family_of(role)}[{index:020}]{dot}{rest}"
