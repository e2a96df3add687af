"""`rerail report`: draw a plan, a revision or another answer as one HTML page."""

import argparse
from pathlib import Path

from rerail.cli import arguments
from rerail.cli.inputs import blaming
from rerail.cli.terminal import counted, say
from rerail.formats.files import naming_refusals, read_bytes, read_events, read_revision, write_text
from rerail.formats.instructions import instructions_as_csv
from rerail.formats.kinds import kind_of
from rerail.model.errors import InputError
from rerail.model.parsing import parse_document
from rerail.model.plan import Plan
from rerail.model.rotations import Rotations
from rerail.model.tradeoff import Tradeoff
from rerail.model.workshop import WorkshopSchedule
from rerail.report.page import render_document, render_page
from rerail.rules.admission import accept, apply_revision

Standalone = Rotations | WorkshopSchedule | Tradeoff
STANDALONE: tuple[type[Standalone], ...] = (Rotations, WorkshopSchedule, Tradeoff)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a plan; or what `plan --cyclic`, `workshop` or `tradeoff` wrote"
    parser.add_argument("plan", type=Path, metavar="PLAN", help=about)
    parser.add_argument("--events", type=Path, metavar="EVENTS.jsonl", help="the events that the revision answers")
    parser.add_argument("--revision", type=Path, metavar="REVISION.json", help="the revision to show against the plan")
    arguments.add_out(parser, "PAGE.html", "the page")
    parser.add_argument(
        "--instructions", type=arguments.writable_file, metavar="FILE.csv", help="also write the instructions as CSV"
    )
    arguments.add_separator(parser)


def run(args: argparse.Namespace) -> int:
    if (args.events is None) != (args.revision is None):
        raise InputError("--events and --revision go together")
    if args.instructions and not args.revision:
        raise InputError("--instructions needs --events and --revision")
    document = _read(args.plan)
    if not args.revision:
        write_text(args.out, render_page(document) if isinstance(document, Plan) else render_document(document))
    elif isinstance(document, Plan):
        _report_revision(document, args)
    else:
        raise InputError(f"{args.plan}: not a plan, so --events and --revision do not apply")
    say(f"Wrote {args.out}")
    return 0


def _report_revision(plan: Plan, args: argparse.Namespace) -> None:
    events, revision = read_events(args.events), read_revision(args.revision)
    with naming_refusals(args.events):
        accept(plan, events)
    with blaming(args.revision):
        following = apply_revision(plan, events, revision)
        page = render_page(plan, events, revision)
    write_text(args.out, page)
    if args.instructions:
        separator = arguments.SEPARATORS[args.separator]
        write_text(args.instructions, instructions_as_csv(following, revision, separator))
        say(f"Wrote {args.instructions}: {counted(len(revision.instructions), 'instruction')}")


def _read(path: Path) -> Plan | Standalone:
    data = read_bytes(path)
    kind = kind_of(data)
    with blaming(path):
        if kind == "Revision":
            raise InputError("this is a revision; give its plan first, then --events and --revision")
        if kind == "WorkshopJobs":
            raise InputError("these are a workshop's jobs; give the schedule that `rerail workshop` makes of them")
        model = next((model for model in STANDALONE if model.__name__ == kind), None)
        return parse_document(model, data) if model else parse_document(Plan, data)
