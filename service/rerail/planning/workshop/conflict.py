"""Narrows an impossible day down to the jobs that make it so."""

from collections.abc import Callable

from rerail.model.workshop import GATE
from rerail.planning.workshop.budget import Budget
from rerail.planning.workshop.network import Node, build_networks
from rerail.planning.workshop.problem import Problem, Visit
from rerail.planning.workshop.search import FIRST_EFFORT, Search


def why_impossible_alone(problem: Problem, visit: Visit) -> str | None:
    """Why a job could not be done even in an empty workshop, if that is so."""
    if build_networks(visit, problem.yard):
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
    """Drops jobs while there is still proof that the rest have no schedule: first by the quick test, then the full."""

    def overloaded(visits: list[Visit]) -> bool:
        search = Search(problem.only(visits), budget.seed)
        search.find_bound(budget, tight=False)
        return search.impossible

    def impossible(visits: list[Visit]) -> bool:
        search = Search(problem.only(visits), budget.seed)
        search.find_first(budget, most_effort=FIRST_EFFORT)
        return search.impossible

    visits = sorted(problem.visits, key=_spare_ticks, reverse=True)
    if overloaded(visits):
        visits = _drop(visits, overloaded, budget)
    return sorted(_drop(visits, impossible, budget), key=lambda visit: visit.index)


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
