"""Warnings of what is probably a user's mistake, but can run all the same."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qmpst_net.syntax.diagnostics import Diagnostic

_OURS = os.path.dirname(__file__) + os.sep


class MistakeWarning(UserWarning):
    """A file or a call is probably not what was meant. `diagnostic` has the cause and the cure."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic.render())
        self.diagnostic = diagnostic

    def __reduce__(self) -> tuple[type[MistakeWarning], tuple[Diagnostic]]:
        return (MistakeWarning, (self.diagnostic,))


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    """Issue each through `warnings`, at the user's own call."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    for diagnostic in diagnostics:
        warnings.warn(MistakeWarning(diagnostic), stacklevel=level)
