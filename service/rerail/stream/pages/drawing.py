"""From a fleet's stored state to the data of its page. It runs in a process of its own."""

from functools import lru_cache

from rerail.model.parsing import parse_document, parse_events, parse_plan
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.report.fleet_view import fleet_view
from rerail.report.shell import as_json
from rerail.solving.collector import without_full_collections
from rerail.stream.pages.notes import stored_timeline
from rerail.stream.solver.jobs import PageJob
from rerail.stream.state import expand

CACHED_PLANS = 4


def draw(job: PageJob) -> bytes:
    sections = job.state.sections
    with without_full_collections():
        if job.is_ahead:
            _plan(sections["plan"])  # the next revision is drawn against it
            return b""
        if "revision" in sections:
            plan = _plan(sections["before"]) if "before" in sections else None
            events = [event for _, event in parse_events(expand(sections["events"]))]
            revision = parse_document(Revision, expand(sections["revision"]))
        else:
            plan, events, revision = _plan(sections["plan"]), [], None
        return as_json(fleet_view(plan, events, revision, stored_timeline(job.state))).encode()


@lru_cache(CACHED_PLANS)
def _plan(stored: bytes) -> Plan:
    return parse_plan(expand(stored))
