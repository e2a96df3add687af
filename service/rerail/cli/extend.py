"""`rerail extend`: the events that add the days of a later plan to one that is running."""

import argparse
from pathlib import Path

from rerail.cli import arguments
from rerail.cli.inputs import blaming
from rerail.cli.terminal import counted, say, warn
from rerail.formats.extension import extension_events
from rerail.formats.files import read_plan, write_events
from rerail.model.errors import InputError
from rerail.rules.admission import accept


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_plan(parser)
    parser.add_argument("later", type=Path, metavar="LATER", help="a plan with the further days, as from an import")
    arguments.add_out(parser, "EVENTS.jsonl", "the events")
    parser.add_argument("--time", type=arguments.time_with_offset, help="of the events (default: the plan's now)")
    parser.add_argument("--fresh", action="store_true", help="leave LATER's rosters out, so that Rerail plans the days")


def run(args: argparse.Namespace) -> int:
    plan, later = read_plan(args.plan), read_plan(args.later)
    with blaming(args.later):
        events = extension_events(plan, later, args.time, with_rosters=not args.fresh)
        situation = accept(plan, events)
        if not situation.extensions:
            raise InputError(f"has no trip that is new to {args.plan} and still to leave")
    for notice in situation.notices:
        warn(notice.message)
    write_events(args.out, events)
    (extension,) = situation.extensions
    how = counted(len(extension.rosters), "roster") if extension.rosters else "no rosters, so Rerail plans them"
    rows = "".join(f", {counted(len(changes), 'new row')}" for changes in situation.changes.values())
    say(f"Wrote {args.out}: {counted(len(extension.trips), 'new trip')} with {how}{rows}")
    return 0
