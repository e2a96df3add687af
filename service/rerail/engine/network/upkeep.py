"""The least that maintenance can cost, for a bound from a model that leaves it out."""

from collections.abc import Iterable

import numpy as np

from rerail.engine.lagrangian.network import NEED
from rerail.engine.network.reserves import ExtensionTable, resources_of
from rerail.engine.problem import Problem
from rerail.solving.programs import least_assignment


def least_upkeep(problem: Problem, unit_types: Iterable[str]) -> float:
    """Each tail takes a unit, which needs a visit first if its reserve falls short even without any running.

    The model's constant has what a planned visit costs at least, kept or dropped. This comes on top.
    """
    world, dropping, total = problem.world, problem.policy.deviation_cost.get("maintenance", 0), 0.0
    for name in unit_types:
        units, resources = (
            [unit for unit in problem.parts if problem.type_id(unit) == name],
            resources_of(problem, name),
        )
        if not resources:
            continue
        table = ExtensionTable(problem, resources, len(resources), 0)
        for unit in units:
            table.add_tail(problem.parts[unit].tail)
        tails, held = table.finish(units)
        kinds = [world.maintenance_types[each] for each in world.unit_types[name].maintenance]
        renewing = [
            min(max(0, kind.cost - dropping) for kind in kinds if resource.maintenance in world.resets(kind.id))
            for resource in resources
        ]
        total += least_assignment(((held[:, None, :] < tails[None, :, :, NEED]) * np.array(renewing)).max(axis=2))
    return total
