"""The engine for each kind of node. Each imports only what it needs, to start quickly."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from qmpst_net.node.setup import NodePlan, RolePlan

if TYPE_CHECKING:
    from qmpst_net.node.loop import MakeEngine


def engine_maker(plan: NodePlan, now: Callable[[], float]) -> MakeEngine:
    """For the register or a role in the language. A Python role must be loaded first."""
    plays = plan.plays
    if not isinstance(plays, RolePlan):
        from qmpst_net.node.register_engine import RegisterEngine

        return functools.partial(RegisterEngine, plays, now)
    from qmpst_net.node.language_engine import LanguageEngine
    from qmpst_net.runtime.interpreter import Executable

    assert plays.code is not None
    return functools.partial(LanguageEngine, Executable(plays.code), plays)
