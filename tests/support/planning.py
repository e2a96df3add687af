"""Plans rosters, and lets nothing invalid through."""

from rerail.engine.options import Options
from rerail.model.parsing import dump, parse_plan
from rerail.planning.rostering.planner import plan_rosters
from rerail.rules.judge import check

# Never reached: a search ends by itself, so that a slow machine gives the same answer.
PATIENT = Options(time_limit=600)


def planned(plan, options=PATIENT, **arguments):
    result = plan_rosters(plan, options, **arguments)
    assert check(parse_plan(dump(result.plan))) == []
    return result


def work(result):
    """Each roster that is not empty, in brief: trips by id, empty runs as "A>B", visits by type."""
    return {unit: [_brief(a) for a in roster] for unit, roster in result.plan.rosters.items() if roster}


def chains(result):
    return sorted(work(result).values())


def _brief(activity):
    if activity.kind == "trip":
        return f"({activity.trip})" if activity.hauled else activity.trip
    return f"{activity.origin}>{activity.destination}" if activity.kind == "empty_run" else activity.type
