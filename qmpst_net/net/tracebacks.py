"""A Python role's exception as a report: the user's own frames, and none of ours."""

import os
import traceback

from register_server.faults import Fault

_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep


def explain(role: str, error: BaseException) -> Fault:
    summary = traceback.TracebackException.from_exception(error)
    link: traceback.TracebackException | None = summary
    while link is not None:
        frames = [each for each in link.stack if not each.filename.startswith((_OURS, "<frozen"))]
        link.stack = traceback.StackSummary.from_list(frames)
        link = link.__cause__ or link.__context__
    words = "".join(summary.format_exception_only()).strip().splitlines()
    what = words[-1] if isinstance(error, SyntaxError) else " ".join(words)
    fault = Fault("role-error", f"{role} raised {what}"[:2000], role=role)
    if own := [each for each in summary.stack if not _is_library(each.filename)] or summary.stack:
        fault.place = (own[-1].filename, own[-1].lineno)
    elif isinstance(error, SyntaxError):
        fault.place = (error.filename, error.lineno)
    fault.traceback = "".join(summary.format())[-20_000:]
    return fault


def _is_library(file: str) -> bool:
    return "site-packages" in file or file.startswith(os.path.dirname(os.__file__))
