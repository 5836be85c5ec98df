"""Checks the declarations and `do` statements of a Scribble file, before any is unfolded."""

from collections.abc import Iterator, Sequence

from qmpst_net.protocol.digraph import components, reachable
from qmpst_net.syntax.choreography import ChoiceAt, Choreography, Do, Rec, Steps
from qmpst_net.syntax.diagnostics import Finding, duplicates
from qmpst_net.syntax.limits import MAX_DIAGNOSTICS
from qmpst_net.wording import suggestion


def check_calls(protocols: Sequence[Choreography], chosen: str | None) -> list[Finding]:
    """If one protocol is `chosen`, the others count only if it calls them."""
    findings = duplicates((protocol.name for protocol in protocols), "protocol")
    by_name = {protocol.name.text: protocol for protocol in protocols}
    calls = {name: list(_calls(protocol.body, True)) for name, protocol in by_name.items()}
    if chosen in calls:
        used = reachable([chosen], lambda name: [c.protocol.text for c, _ in calls.get(name, ())])
        calls = {name: calls[name] for name in used if name in calls}
    for name in calls:
        findings += duplicates(by_name[name].roles or (), "role")
    for call, _ in (each for found in calls.values() for each in found):
        if len(findings) >= MAX_DIAGNOSTICS:
            break
        name = call.protocol.text
        if name not in by_name:
            message = f"unknown protocol `{name}`{suggestion(name, by_name)}"
            findings.append(Finding("unknown-name", message, call.protocol.span))
            continue
        findings += duplicates(call.roles, "role in this call named")
        if len(call.roles) != (count := len(by_name[name].roles or ())):
            message = f"`{name}` has {count} roles, but this gives it {len(call.roles)}"
            related = [(by_name[name].name.span, "declared here")]
            findings.append(Finding("type-mismatch", message, call.span, related=related))
    if findings:
        return findings

    for group in components(calls, lambda name: [call.protocol.text for call, _ in calls[name]]):
        members = set(group)
        for call, is_last in (each for name in group for each in calls[name]):
            if call.protocol.text in members and not is_last:
                message = "a recursive `do` must come last: no finite type can return from it"
                findings.append(Finding("unguarded-recursion", message, call.span))
    return findings


def _calls(steps: Steps, is_last: bool) -> Iterator[tuple[Do, bool]]:
    """Each call, and whether nothing follows it in its protocol."""
    for position, step in enumerate(steps, 1):
        last = is_last and position == len(steps)
        if isinstance(step, Do):
            yield step, last
        elif isinstance(step, Rec):
            yield from _calls(step.body, last)
        elif isinstance(step, ChoiceAt):
            for block in step.blocks:
                yield from _calls(block, last)
