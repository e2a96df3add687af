"""`rerail replay`: answer a file event by event, as the service would, and add up the day's bill."""

import argparse
import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

from rerail.cli import arguments
from rerail.cli.day_summary import Narrator, bill_lines, clock
from rerail.cli.playing import Played, Player
from rerail.cli.solving import ProgressLine, compile_kernels, report_failure
from rerail.cli.terminal import counted, say
from rerail.engine.options import Options
from rerail.formats.files import read_document, read_events, read_plan, write_document
from rerail.model.errors import InputError
from rerail.model.events import Event, PlanEvent
from rerail.model.parsing import parse_document
from rerail.model.plan import Plan, Policy
from rerail.rules.trimming import trimmed

_TICK = "(tick)"
_WIDEST_ID = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_plan(parser)
    arguments.add_events(parser)
    arguments.add_out(parser, "PLAN2.json", "the final plan", may_replace="plan", required=False)
    arguments.add_time_limit(parser, about="answer each event within this time")
    arguments.add_seed(parser)
    other = parser.add_argument_group("another policy", "The keys that are given replace the plan's, for all events.")
    other.add_argument("--policy", type=Path, metavar="POLICY.json", help="a JSON object with keys of a policy")
    about = "one key, as in max_hold_minutes=15; it wins over --policy, and may be repeated"
    other.add_argument("--set", type=_setting, action="append", default=[], metavar="KEY=VALUE", help=about)


def run(args: argparse.Namespace) -> int:
    keys = _policy_keys(args)
    plan = _under(read_plan(args.plan), keys)
    events = [
        event.model_copy(update={"plan": _under(event.plan, keys)}) if isinstance(event, PlanEvent) else event
        for event in read_events(args.events)
    ]
    compile_kernels()
    options = Options(time_limit=args.time_limit, seed=args.seed, on_failure=report_failure)
    player = _play(plan, events, options)
    say()
    for text in bill_lines(player.bill()):
        say(text)
    if args.out:
        write_document(args.out, trimmed(player.plan))
        say()
        say(f"Wrote {args.out}")
    return 0


def _play(plan: Plan, events: list[Event], options: Options) -> Player:
    line, narrator, outcomes = ProgressLine(), Narrator(), Counter[str]()
    player = Player(plan, replace(options, on_progress=line.update))
    width = min(_WIDEST_ID, max([len(_TICK), *(len(event.id) for event in events)]))
    for event in events:
        with line:
            answers = list(player.play(event))
        for played in answers:
            if played.closed_bill:
                for text in ("", *bill_lines(played.closed_bill), "", "A new plan begins a new bill."):
                    say(text)
            name = event.id if played.event is event else _TICK
            for text in narrator.tell(played, f"{clock(player.plan, played.event.time)}  {name:{width}}"):
                say(text)
        outcomes[_outcome(answers[-1])] += 1
        outcomes["tick"] += len(answers) - 1
    counts = [
        f"{outcomes[word]:,} {word}" for word in ("answered", "proposed", "repeated", "refused") if outcomes[word]
    ]
    ticks = f"; {counted(outcomes['tick'], 'tick')} between them" * bool(outcomes["tick"])
    say(f"{counted(len(events), 'event')}{': ' * bool(counts)}{', '.join(counts)}{ticks}")
    return player


def _outcome(played: Played) -> str:
    if played.answer.revision is None:
        return "refused" if played.answer.refused else "repeated"
    return "proposed" if played.event.dry_run else "answered"


def _policy_keys(args: argparse.Namespace) -> dict[str, object]:
    keys = read_document(Policy, args.policy).named() if args.policy else {}
    for setting in args.set:
        keys |= setting
    return keys


def _under(plan: Plan, keys: dict[str, object]) -> Plan:
    return plan.model_copy(update={"policy": plan.policy.model_copy(update=keys)})


def _setting(text: str) -> dict[str, object]:
    key, _, value = text.partition("=")
    try:
        setting = json.dumps({key.strip(): json.loads(value)})
    except (ValueError, RecursionError):
        example = """max_hold_minutes=15 or 'daily_limit={"compositions": 4}'"""
        raise argparse.ArgumentTypeError(f"{text!r} is not a key and a JSON value, like {example}") from None
    try:
        return parse_document(Policy, setting).named()
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
