"""Revisions made by hand, for tests that need one but not the engine."""

from rerail.engine.describe import describe
from rerail.model import Solve
from rerail.rules.judge import Judge


def revision_of(situation, rosters=None, span=None, **more):
    """The revision that gives these units these rosters, and leaves the others."""
    judge = Judge(situation)
    given = {
        "solve": Solve(seconds=0, stopped="unchanged", stages={}),
        "bound": None,
        "reasons": {},
        "carriage_costs": {},
    }
    return describe(judge, situation.plan.rosters | (rosters or {}), span or judge.asked_span, **given | more)
