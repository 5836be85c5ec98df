"""The warnings that the nodes of one run give rise to."""

from qmpst_net.net.messages import Generators, RoleWarning
from qmpst_net.syntax.diagnostics import Diagnostic, mistake
from qmpst_net.syntax.members import by_name, in_short
from qmpst_net.wording import clip, listing

_MOST = 20  # from one node, which is not trusted to be brief


class RoleWarnings:
    """Gathers them from reports, which come in any order and may repeat."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._given: dict[str, dict[Diagnostic, None]] = {}
        self._generators: dict[str, dict[str, str]] = {}  # by digest: each role's name for it

    def hear(self, node: str, report: object) -> None:
        if isinstance(report, Generators):
            for name, digest in list(report.states.items())[:_MOST]:
                self._generators.setdefault(str(digest), {}).setdefault(node, clip(str(name)))
        elif (
            isinstance(report, RoleWarning)
            and len(given := self._given.setdefault(node, {})) < _MOST
        ):
            texts = (report.code, report.message, report.help, report.file or self._file)
            code, message, cure, file = (clip(text, 600) for text in texts)
            given[mistake(code, message, cure, file, report.line)] = None

    def diagnostics(self) -> list[Diagnostic]:
        """In an order that does not depend on timing."""
        given = [each for node in sorted(self._given, key=by_name) for each in self._given[node]]
        shared = sorted(sorted(each.items()) for each in self._generators.values() if len(each) > 1)
        return list(dict.fromkeys([*given, *map(self._shared, shared)]))

    def _shared(self, holders: list[tuple[str, str]]) -> Diagnostic:
        roles = listing(in_short(sorted((role for role, _ in holders), key=by_name)))
        message = (
            f"{roles} start with {holders[0][1]} in the same state, so they draw the same numbers"
        )
        cure = "draw from `s.random`, which is each role's own and which the seed fixes"
        return mistake("shared-generator", message, cure, self._file)
