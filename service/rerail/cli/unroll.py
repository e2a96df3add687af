"""`rerail unroll`: put dates on rotations."""

import argparse
from datetime import date
from pathlib import Path

from rerail.cli import arguments
from rerail.cli.terminal import counted, say
from rerail.formats.files import read_document, read_plan, write_document
from rerail.model.errors import InputError
from rerail.model.rotations import Rotations
from rerail.planning.cyclic.check import check_rotations
from rerail.planning.cyclic.unroll import unroll


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_plan(parser)
    parser.add_argument(
        "rotations", type=Path, metavar="ROTATIONS", help="what `rerail plan --cyclic` made of the plan"
    )
    parser.add_argument(
        "--from", dest="first_day", type=_day, metavar="DATE", help="the first date (default: the timetable's own)"
    )
    parser.add_argument(
        "--days", type=arguments.whole_number(1, 3660), required=True, metavar="N", help="how many days"
    )
    arguments.add_out(parser, "PLAN2.json", "the plan with units and rosters")


def run(args: argparse.Namespace) -> int:
    plan, rotations = read_plan(args.plan), read_document(Rotations, args.rotations)
    if faults := check_rotations(plan, rotations):
        raise InputError("\n  ".join([f"{args.rotations}: these rotations do not fit {args.plan}:", *faults[:10]]))
    first_day = args.first_day or rotations.first_day
    dated = unroll(plan, rotations, first_day, args.days)
    write_document(args.out, dated)
    say(f"{counted(len(dated.trips), 'trip')} and {counted(len(dated.units), 'unit')} from {first_day:%a %d %b %Y}")
    if spares := len(dated.units) - rotations.figures.units:
        say(f"That includes {counted(spares, 'spare')}, where a clock change or a closure breaks a rotation")
    say(f"Wrote {args.out}")
    return 0


def _day(text: str) -> date:
    try:
        if 1971 <= (day := date.fromisoformat(text)).year <= 2200:
            return day
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2026-04-15")
