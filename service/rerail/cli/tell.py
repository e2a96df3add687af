"""`rerail tell`: make a change from plain words, and write it to a file or send it."""

import argparse
import asyncio
import json
import logging
import secrets
from datetime import UTC, datetime
from pathlib import Path

from rerail.cli import arguments
from rerail.cli.asking import add_timeout, ask
from rerail.cli.naming import Finder
from rerail.cli.phrases import PHRASES
from rerail.cli.settings import add_settings, read_settings
from rerail.cli.terminal import say
from rerail.formats.files import read_plan, write_events
from rerail.model.errors import InputError, quote
from rerail.model.events import Event
from rerail.model.parsing import parse_event
from rerail.model.plan import Plan
from rerail.model.situation import unchanged
from rerail.rules.admission import accept
from rerail.stream.settings import KafkaSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    words = parser.add_subparsers(title="what happened", metavar="WHAT", required=True)
    for phrase in PHRASES:
        about = f"{phrase.summary.capitalize()}. A TIME is local, like 14:30, +90 (minutes) or 2026-04-15T14:30."
        each = words.add_parser(phrase.word, help=phrase.summary, description=about)
        each.set_defaults(change=phrase.change)
        for name, options in phrase.arguments:
            each.add_argument(name, **options)
        _add_common(each)


def _add_common(parser: argparse.ArgumentParser) -> None:
    about = "find names in this plan (default: the fleet's plan as the service has it)"
    parser.add_argument("--plan", type=Path, metavar="PLAN", help=about)
    parser.add_argument("--fleet", metavar="ID", help="the fleet, if the service has several")
    arguments.add_out(parser, "EVENTS.jsonl", "the event, in place of sending it", required=False)
    parser.add_argument("--dry-run", action="store_true", help="ask what would follow, and change nothing")
    arguments.add_setting(parser, "--sender", str, None, "NAME", "who says so")
    parser.add_argument("--reason", metavar="TEXT", help="why")
    about = "when it became known (default: the clock, or the plan's now if the clock is outside the plan)"
    parser.add_argument("--time", metavar="TIME", help=about)
    parser.add_argument("--id", help="the event's id (default: a new one)")
    add_timeout(parser)
    add_settings(parser, KafkaSettings)


def run(args: argparse.Namespace) -> int:
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # a fault is told once, by the command
    plan = read_plan(args.plan) if args.plan else _plan_in_service(args)
    if args.fleet not in (None, plan.fleet_id):
        raise InputError(f"--fleet: is {quote(args.fleet)}, but {args.plan} is for fleet {quote(plan.fleet_id)}")
    event = _event(args, plan)
    what = f"event {event.id} of {plan.fleet_id}, at {event.time:%a %d %b %H:%M}"
    if args.out is None:
        say(f"Sending {what}")
        return ask(read_settings(args, KafkaSettings), [event], args.timeout, plan.currency)
    if args.plan:
        accept(plan, [event])
    write_events(args.out, [event])
    say(f"Wrote {args.out}: {what}")
    return 0


def _plan_in_service(args: argparse.Namespace) -> Plan:
    from rerail.stream.client import current_plan

    try:
        return asyncio.run(current_plan(read_settings(args, KafkaSettings), args.fleet))
    except InputError as error:
        raise InputError(f"{error}\nwith --plan, names are found in a file") from None


def _event(args: argparse.Namespace, plan: Plan) -> Event:
    finder = Finder(plan, _now(plan))
    if args.time:
        finder = Finder(plan, finder.time(args.time))
    change = {name: value for name, value in args.change(args, finder).items() if value is not None}
    fields = {
        "fleet_id": plan.fleet_id,
        "id": args.id or f"tell-{secrets.token_hex(5)}",
        "time": finder.now,
        "dry_run": args.dry_run,
        "sender": args.sender,
        "reason": args.reason,
    }
    fields |= change if "kind" not in change else {"type": "timetable_change", "changes": [change]}
    return parse_event(json.dumps(fields, default=datetime.isoformat))


def _now(plan: Plan) -> datetime:
    """A plan for other days than today is being tried out, and keeps its own time."""
    clock, own = datetime.now(UTC).replace(microsecond=0), unchanged(plan).now
    trips = [*plan.trips, *(cut.trip for cut in plan.cut_trips)]
    return clock if own <= clock <= max((trip.arrival for trip in trips), default=own) else own
