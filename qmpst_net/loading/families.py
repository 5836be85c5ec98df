"""The roles that a user means by a name: one role, or all the members of a family."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from qmpst_net.errors import UsageError
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.report.event_text import value_text
from qmpst_net.syntax.members import by_name, family_of, in_short
from qmpst_net.wording import listing, suggestion


def roles_named(protocol: CompiledProtocol, name: str) -> list[str]:
    """A family's members are in numeric order. Raises UsageError if the name means no role."""
    if name in protocol.local_types:
        return [name]
    family = family_of(str(name))
    members = sorted((role for role in protocol.roles if family_of(role) == family), key=by_name)
    if members and name == family:
        return members
    known = in_short(members or protocol.roles) or ["none"]
    near = "" if members else suggestion(family, map(family_of, protocol.roles))
    sizes = protocol.analysis.sizes
    at = f" with {sizes_text(sizes)}" if sizes and not near else ""
    raise UsageError(
        f"{protocol.name} has no role `{name}`{near or f';{at} it has {listing(known)}'}"
    )


def entry_for_each(
    protocol: CompiledProtocol, entries: Iterable[str], others: Collection[str] = ()
) -> dict[str, str]:
    """For each role that the entries cover, the one that counts: its own, or else its family's.

    `others` are names that may be given though they are no roles.
    """
    chosen: dict[str, str] = {}
    for entry in entries:
        for role in [entry] if entry in others else roles_named(protocol, entry):
            if role == entry or role not in chosen:
                chosen[role] = entry
    return chosen


def sizes_text(sizes: Mapping[str, Any]) -> str:
    """As in `n = 4 and m = 2`."""
    return listing(f"{name} = {value_text(value)}" for name, value in sizes.items())
