"""`rerail tradeoff`: answer one set of events under a range of deviation limits."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from rerail.cli import arguments
from rerail.cli.solving import solving
from rerail.cli.terminal import say
from rerail.formats.files import naming_refusals, read_events, read_plan, write_document
from rerail.model.base import DEVIATIONS
from rerail.model.errors import InputError
from rerail.model.situation import Situation
from rerail.model.tradeoff import Point, Tradeoff
from rerail.report.tradeoff_view import gains, tradeoff_table
from rerail.rules.admission import accept
from rerail.rules.judge import Judge

MOST_POINTS = 25
DEFAULT_SHARES = (0, 0.03, 0.08, 0.2, 1)
BAR_WIDTH = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_plan(parser)
    arguments.add_events(parser)
    arguments.add_out(parser, "TRADEOFF.json", "the figures of each point")
    parser.add_argument(
        "--deviation", choices=DEVIATIONS, default="compositions", help="the kind to limit (default: compositions)"
    )
    about = "such as 0,5,10 (default: five, from none to one for each trip of the period)"
    parser.add_argument("--limits", type=_limits, metavar="N,N,...", help=about)
    parser.add_argument(
        "--revisions", type=Path, metavar="DIR", help="also write each point's revision, as limit-N.json"
    )
    arguments.add_time_limit(parser, 25)
    arguments.add_seed(parser)


def run(args: argparse.Namespace) -> int:
    plan, events = read_plan(args.plan), read_events(args.events)
    with naming_refusals(args.events):
        situation = accept(plan, events)
    limits = args.limits or _default_limits(situation)
    if args.revisions:
        try:
            args.revisions.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{args.revisions}: cannot be made a folder: {error.strerror}") from None
    with solving(args) as options:
        from rerail.engine.tradeoff import tradeoff

        revisions = dict(zip(limits, tradeoff(plan, events, args.deviation, limits, options), strict=True))
    last = revisions[limits[-1]]
    document = Tradeoff(
        fleet_id=last.fleet_id,
        time=last.time,
        events=last.events,
        period=last.period,
        currency=situation.plan.currency,
        deviation=args.deviation,
        points=[
            Point(limit=limit, figures=row.figures, uncovered=len(row.uncovered), solve=row.solve)
            for limit, row in revisions.items()
        ],
    )
    for limit, revision in revisions.items() if args.revisions else ():
        write_document(args.revisions / f"limit-{limit}.json", revision)
    write_document(args.out, document)
    for line in _summary(document):
        say(line)
    say()
    say(f"Wrote {args.out}; `rerail report` plots it")
    return 0


def _limits(text: str) -> list[int]:
    limits = sorted(set(map(arguments.whole_number(0, 1_000_000), text.split(","))))
    if len(limits) > MOST_POINTS:
        raise argparse.ArgumentTypeError(f"{len(limits)} limits are more than {MOST_POINTS}")
    return limits


def _default_limits(situation: Situation) -> list[int]:
    span = Judge(situation).asked_span
    trips = sum(span.holds(trip.departure.timestamp()) for trip in situation.plan.trips)
    limits: list[int] = []
    for share in DEFAULT_SHARES:
        limits.append(max(round(share * trips), limits[-1] + 1 if limits else 0))
    return limits


def _summary(document: Tradeoff) -> Iterator[str]:
    table, (gained, baseline) = tradeoff_table(document), gains(document)
    kind = document.deviation.replace("_", " ")
    yield f"Profit against changed {kind}, in {document.currency}; gains are over {baseline}"
    yield ""
    rows = [table.columns, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    bars = ["", *("#" * round(BAR_WIDTH * gain / max(1, *gained)) for gain in gained)]
    for row, bar in zip(rows, bars, strict=True):
        cells = (cell.replace("\N{MINUS SIGN}", "-").rjust(width) for cell, width in zip(row, widths, strict=True))
        yield f"  {'  '.join(cells)}  {bar}".rstrip()
