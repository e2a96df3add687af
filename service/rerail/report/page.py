"""Documents as self-contained HTML pages."""

from collections.abc import Mapping, Sequence

from rerail.model.events import Event
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.model.rotations import Rotations
from rerail.model.tradeoff import Tradeoff
from rerail.model.workshop import WorkshopSchedule
from rerail.report.fleet_view import fleet_view
from rerail.report.rotations_view import rotations_view
from rerail.report.shell import as_json, view_html
from rerail.report.tradeoff_view import tradeoff_view
from rerail.report.view import RowNotes, Table, View
from rerail.report.workshop_view import workshop_view

__all__ = ["page_data", "render_document", "render_index", "render_page"]


def render_page(
    plan: Plan | None, events: Sequence[Event] = (), revision: Revision | None = None, *, follow: str | None = None
) -> str:
    """The page of a plan, or of the revision that answers these events to it.

    Raises `InputError` for a revision that was made for another plan or other events.
    With `follow`, the page asks that address for `page_data` each second, and redraws when its ETag changes.
    """
    return view_html(fleet_view(plan, events, revision), follow)


def page_data(plan: Plan | None, events: Sequence[Event] = (), revision: Revision | None = None) -> str:
    """What a page that follows a fleet asks for: JSON for the page's own use, not a stable format."""
    return as_json(fleet_view(plan, events, revision))


def render_document(document: Rotations | WorkshopSchedule | Tradeoff) -> str:
    """The page of a document that stands by itself."""
    match document:
        case Rotations():
            return view_html(rotations_view(document))
        case WorkshopSchedule():
            return view_html(workshop_view(document))
        case Tradeoff():
            return view_html(tradeoff_view(document))


def render_index(links: Mapping[str, str]) -> str:
    """A list of fleets, each with the address of its page."""
    table = Table("Fleets", ["Fleet"], [], first_rows=len(links))
    for name, address in sorted(links.items()):
        table.add([name], RowNotes(link=address))
    return view_html(View("Fleets", "" if links else "There is no fleet yet.", [], alerts=[table]))
