"""From a fleet's stored state to the data of its page. It runs in a process of its own."""

from rerail.model.parsing import parse_document, parse_events, parse_plan
from rerail.model.revision import Revision
from rerail.report.fleet_view import plan_view, revision_view
from rerail.report.shell import as_json
from rerail.solving.collector import without_full_collections
from rerail.stream.pages.notes import stored_timeline
from rerail.stream.solver.jobs import PageJob
from rerail.stream.state import expand


def draw(job: PageJob) -> bytes:
    sections, timeline = job.state.sections, stored_timeline(job.state)
    with without_full_collections():
        if "revision" not in sections:
            return as_json(plan_view(job.state.plan(), [], timeline)).encode()
        before = parse_plan(expand(sections["before"])) if "before" in sections else None
        events = [event for _, event in parse_events(expand(sections["events"]))]
        revision = parse_document(Revision, expand(sections["revision"]))
        return as_json(revision_view(before, events, revision, timeline)).encode()
