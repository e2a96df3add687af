"""Which of a plan's rosters stay when it is planned."""

import math
from collections.abc import Collection

from rerail.model.errors import InputError, NoSolution, unknown
from rerail.model.plan import Plan
from rerail.rules.judge import Violation
from rerail.rules.period import Span, split
from rerail.rules.world import World


def keep_only(plan: Plan, units: Collection[str]) -> Plan:
    """The other units keep only what began before the plan's `now`."""
    world = World(plan)
    for name in units:
        if name not in world.units:
            raise InputError(f"--keep: {unknown('unit', name, world.units)}")
    ahead = Span(plan.now.timestamp() if plan.now else -math.inf, math.inf)
    rosters = {
        unit: [step.activity for step in (steps if unit in units else split(steps, ahead).head)]
        for unit, steps in world.steps(plan.rosters).items()
    }
    return plan.model_copy(update={"rosters": rosters})


def no_solution(cause: str, violations: list[Violation]) -> NoSolution:
    lines = [f"  {fault.unit}: {fault.message} [{fault.rule}]" for fault in violations[:5]]
    more = [f"  and {len(violations) - 5} more"] if len(violations) > 5 else []
    return NoSolution("\n".join([cause, *lines, *more]))
