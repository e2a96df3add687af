"""Narrows an impossible day down to the jobs that make it so."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from rerail.model.workshop import GATE
from rerail.planning.workshop.budget import Budget
from rerail.planning.workshop.network import Node, build_networks
from rerail.planning.workshop.problem import Problem, Visit
from rerail.planning.workshop.search import FIRST_EFFORT, Search


def why_impossible_alone(problem: Problem, visit: Visit) -> str | None:
    """Why a job could not be done even in an empty workshop, if that is so."""
    if build_networks(visit, problem.yard, stops=False) or build_networks(visit, problem.yard):
        return None
    if networks := build_networks(visit, problem.yard, any_time=True):
        minutes = problem.tick_seconds / 60
        needed = min(network.after[Node(0, GATE)] for network in networks) * minutes
        window = (visit.closes - visit.opens) * minutes
        return f"its quickest route takes {needed:g} minutes with the moves, and its window has {window:g}"
    places = problem.yard.places.values()
    if any(all(any(step.tasks <= place.tasks for place in places) for step in route) for route in visit.routes):
        return "move_minutes has no way from the gate through its tasks and back"
    return "no track offers all the tasks that it does in parallel"


def narrow(problem: Problem, budget: Budget) -> list[Visit]:
    """Drops jobs while there is still proof that the rest have no schedule: by quick tests, then by harder."""

    def impossible(visits: list[Visit], effort: float) -> bool:
        search = Search(problem.only(visits), budget.seed)
        search.find_first(budget, most_effort=effort)
        return search.impossible

    rivals = (group for group in _by_task(problem.visits) if budget.seconds_left and impossible(group, 0))
    visits = next(rivals, list(problem.visits))
    # Jobs that conflict are close in time, so whole stretches of the day can go at once.
    visits = _drop(sorted(visits, key=lambda visit: visit.opens), partial(impossible, effort=0), budget)
    visits = _drop(sorted(visits, key=_spare_ticks, reverse=True), partial(impossible, effort=FIRST_EFFORT), budget)
    return sorted(visits, key=lambda visit: visit.index)


def _by_task(visits: Sequence[Visit]) -> list[list[Visit]]:
    """For each task that not all have, the jobs that have it; the smallest group first."""
    groups = defaultdict(list)
    for visit in visits:
        for task in sorted({task for route in visit.routes for step in route for task in step.tasks}):
            groups[task].append(visit)
    return sorted((group for group in groups.values() if len(group) < len(visits)), key=len)


def _spare_ticks(visit: Visit) -> int:
    """The jobs with most time to spare are the least likely to be needed for a conflict."""
    return visit.closes - visit.opens - min(sum(step.ticks for step in route) for route in visit.routes)


def _drop(visits: list[Visit], conflict: Callable[[list[Visit]], bool], budget: Budget) -> list[Visit]:
    """Tries large blocks first, and ever smaller ones."""
    size = len(visits)
    while size > 1:
        size = max(1, size // 3)
        start = 0
        while start < len(visits) and budget.seconds_left:
            rest = visits[:start] + visits[start + size :]
            if rest and conflict(rest):
                visits = rest
            else:
                start += size
    return visits
