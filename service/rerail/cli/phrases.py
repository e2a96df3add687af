"""What can be said with `rerail tell`: for each word its arguments, and the change that they make."""

import argparse
import json
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from rerail.cli.arguments import positive_number, whole_number
from rerail.cli.naming import Finder, find
from rerail.model.errors import InputError, quote
from rerail.model.markets import unsold
from rerail.model.stops import calls_of
from rerail.railway.wear import wear_after

Fields = dict[str, Any]
Argument = tuple[str, Fields]


class Phrase(NamedTuple):
    word: str
    summary: str
    arguments: list[Argument]
    change: Callable[[argparse.Namespace, Finder], Fields]
    """As in JSON, but with times as they are. A field that is None is left out. Without `kind`, an event."""


def _word(name: str, about: str, **more: Any) -> Argument:
    return name, {"metavar": name.upper(), "help": about, **more}


def _flag(name: str, metavar: str, about: str, **more: Any) -> Argument:
    return name, {"metavar": metavar, "help": about, **more}


UNIT = _word("unit", "the unit's id")
TRAIN = _word("train", "its number, 41@14:05 for the one due out then, or a trip's id")
FROM = _flag("--from", "TIME", "when it begins (default: now)", dest="start")
UNTIL = _flag("--until", "TIME", "when it is over (default: until further notice)")
CLOSURE = [
    _word("stations", "the two ends of a line", nargs="*", metavar="STATION"),
    ("--link", {"action": "store_true", "help": "only empty runs from the first station to the second"}),
    _flag("--workshop", "NAME", "a workshop, in place of a line"),
    _flag("--shunting", "STATION", "a station's coupling and uncoupling, in place of a line"),
    FROM,
]


def _start(args: argparse.Namespace, finder: Finder) -> datetime:
    return finder.time(args.start) if args.start else finder.now


def _spell(args: argparse.Namespace, finder: Finder) -> Fields:
    start = _start(args, finder)
    return {"from": start, "until": args.until and finder.time(args.until, after=max(start, finder.now))}


def _late(args: argparse.Namespace, finder: Finder) -> Fields:
    trip, delay = finder.trip(args.train), timedelta(minutes=args.minutes)
    departure = None if trip.departure < finder.now and not args.not_left else trip.departure + delay
    return {"kind": "trip_changed", "trip": trip.id, "departure": departure, "arrival": trip.arrival + delay}


def _short(args: argparse.Namespace, finder: Finder) -> Fields:
    trip = finder.trip(args.train)
    calls = [call.station for call in calls_of(trip)]
    ends = {end: finder.station(name) for end in ("origin", "destination") if (name := getattr(args, end))}
    if not ends:
        raise InputError("give --from, --to or both")
    for station in ends.values():
        if station not in calls:
            raise InputError(f"trip {trip.id} does not call at {station}, only at {', '.join(calls)}")
        if station not in (trip.origin, trip.destination) and not finder.world.stations[station].can_turn:
            raise InputError(f"a train cannot turn at {station}")
    if ends.get("destination", trip.destination) not in calls[calls.index(ends.get("origin", trip.origin)) + 1 :]:
        raise InputError(f"nothing would be left of trip {trip.id}, which calls at {', '.join(calls)}")
    return {"kind": "trip_changed", "trip": trip.id, **ends}


def _added(args: argparse.Namespace, finder: Finder) -> Fields:
    model, departure = finder.world.scheduled[finder.trip(args.like).id], finder.time(args.at, after=finder.now)
    names = {"id": f"{args.name}@{departure.date()}", "train": args.name, "follows": None, **unsold(model)}
    trip = model.shifted(departure - model.departure).model_copy(update=names)
    return {"kind": "trip_added", "trip": trip.model_dump(mode="json")}


def _demand(args: argparse.Namespace, finder: Finder) -> Fields:
    trip, classes = finder.trip(args.train), dict.fromkeys(n for kind in finder.plan.unit_types for n in kind.seats)
    if trip.markets:
        raise InputError(f"trip {trip.id} has markets; send their demand with `rerail import demand`")
    if args.seats is None and len(classes) != 1:
        raise InputError(f"give --class, one of {', '.join(classes)}")
    name = find("class", args.seats or next(iter(classes)), classes)
    return {"kind": "trip_changed", "trip": trip.id, "demand": trip.demand | {name: args.passengers}}


def _failed(args: argparse.Namespace, finder: Finder) -> Fields:
    spell = _spell(args, finder)
    where = {"unit": finder.unit(args.unit), "station": args.at and finder.station(args.at)}
    return {"kind": "unit_failed", **where, "time": spell["from"], "until": spell["until"]}


def _located(args: argparse.Namespace, finder: Finder) -> Fields:
    where = {"station": finder.station(args.at), "coupled_to": args.coupled_to and finder.unit(args.coupled_to)}
    return {"kind": "unit_located", "unit": finder.unit(args.unit), **where, "time": _start(args, finder)}


def _restricted(args: argparse.Namespace, finder: Finder) -> Fields:
    if bool(args.reach) != bool(args.by):
        raise InputError("--reach and --by go together")
    spell = _spell(args, finder)
    reach = args.reach and {"station": finder.station(args.reach), "by": finder.time(args.by, after=spell["from"])}
    stations = args.stations and list(map(finder.station, args.stations))
    if args.avoid:
        avoided = set(map(finder.station, args.avoid))
        stations = [station for station in stations or finder.world.stations if station not in avoided]
    limits = {"stations": stations, "max_km": args.max_km, "reach": reach}
    return {"kind": "unit_restricted", "unit": finder.unit(args.unit), **spell, **limits}


def _closure(args: argparse.Namespace, finder: Finder) -> tuple[str, Fields]:
    """The kind of change that closes it, and the fields that name it."""
    stations = list(map(finder.station, args.stations))
    if [len(stations), bool(args.workshop), bool(args.shunting)] not in ([2, 0, 0], [0, 1, 0], [0, 0, 1]):
        raise InputError("name two stations, or --workshop, or --shunting")
    if args.workshop:
        return "workshop_closed", {"workshop": finder.workshop(args.workshop)}
    if args.shunting:
        return "shunting_closed", {"station": finder.station(args.shunting)}
    if args.link:
        return "link_closed", {"origin": stations[0], "destination": stations[1]}
    return "line_closed", {"between": stations}


def _closed(args: argparse.Namespace, finder: Finder) -> Fields:
    kind, subject = _closure(args, finder)
    if args.trains and kind != "line_closed":
        raise InputError("--trains is only for a line")
    return {"kind": kind, **subject, **_spell(args, finder), "trains": args.trains and args.trains.replace("-", "_")}


def _pinning(kind: str) -> Callable[[argparse.Namespace, Finder], Fields]:
    def change(args: argparse.Namespace, finder: Finder) -> Fields:
        unit = finder.unit(args.unit)
        if bool(args.train) == bool(args.visit):
            raise InputError("name a train, or --visit")
        if args.train:
            return {"kind": kind, "unit": unit, "activity": {"kind": "trip", "trip": finder.trip(args.train).id}}
        work = finder.maintenance_type(args.visit)
        among = finder.world.units[unit].pins if kind == "unpin" else finder.plan.rosters.get(unit, [])
        for visit in among:
            if visit.kind == "maintenance" and visit.type == work and visit.end > finder.now:
                return {"kind": kind, "unit": unit, "activity": visit.model_dump(mode="json")}
        raise InputError(f"{unit} has no{' pinned' * (kind == 'unpin')} visit {work} to come")

    return change


def _appointment(args: argparse.Namespace, finder: Finder) -> Fields:
    times = {name: finder.time(text, after=finder.now) for name in ("start", "by") if (text := getattr(args, name))}
    what = {"type": finder.maintenance_type(args.type), "workshop": finder.workshop(args.workshop)}
    return {"kind": "appointment", "unit": finder.unit(args.unit), **what, **times}


def _read(args: argparse.Namespace, finder: Finder) -> Fields:
    unit, name, time = finder.unit(args.unit), finder.maintenance_type(args.type), _start(args, finder)
    world = finder.world
    if name not in world.type_of(unit).maintenance:
        raise InputError(f"unit type {world.units[unit].type} has no maintenance {name}")
    if args.km is None and args.hours is None and args.done is None:
        raise InputError("give --km, --hours or --done")
    steps = [step for step in map(world.step, finder.plan.rosters.get(unit, ())) if step.end <= time.timestamp()]
    done_at, km, hours = wear_after(world, unit, steps, time.timestamp())[name]
    if args.done:
        done_at = finder.time(args.done).timestamp()
        since = [step for step in steps if step.moves and step.start >= done_at]
        km, hours = sum(step.km for step in since), sum(step.end - step.start for step in since) / 3600
    figures = {
        "km_since": km if args.km is None else args.km,
        "running_hours_since": hours if args.hours is None else args.hours,
    }
    return {
        "kind": "unit_read",
        "unit": unit,
        "time": time,
        "last_maintenance": {name: {"at": world.time(done_at), **figures}},
    }


def _visit(args: argparse.Namespace, finder: Finder) -> Fields:
    unit = finder.unit(args.unit)
    if bool(args.end) == args.skipped:
        raise InputError("give --end or --skipped")
    starts = [a.start for a in finder.plan.rosters.get(unit, ()) if a.kind == "maintenance" and a.start <= finder.now]
    if not starts:
        raise InputError(f"{unit} has no visit that has begun")
    end = args.end and finder.time(args.end, after=None if args.end.startswith("+") else starts[-1])
    return {"kind": "visit_changed", "unit": unit, "start": starts[-1], "end": end, "skipped": args.skipped}


def _new_unit(args: argparse.Namespace, finder: Finder) -> Fields:
    kind, time = find("unit type", args.type, dict.fromkeys(finder.world.unit_types)), _start(args, finder)
    fresh = {name: {"at": time} for name in finder.world.unit_types[kind].maintenance}
    start = {"station": finder.station(args.at), "time": time}
    return {"kind": "unit_added", "unit": {"id": args.name, "type": kind, "start": start, "last_maintenance": fresh}}


def _new_station(args: argparse.Namespace, finder: Finder) -> Fields:
    model = finder.world.stations[finder.station(args.like)]
    station = model.model_copy(update={"id": args.name, "name": args.called, "shunting_closed": []})
    return {"kind": "station_added", "station": station.model_dump(mode="json")}


def _new_link(args: argparse.Namespace, finder: Finder) -> Fields:
    ends = {"origin": finder.station(args.origin), "destination": finder.station(args.destination)}
    return {"kind": "link_added", "link": {**ends, "minutes": args.minutes, "km": args.km}}


def _refused(args: argparse.Namespace, _: Finder) -> Fields:
    """Ids of moves begin with M, and those of proposed ones with P."""
    if args.name.startswith(("M", "P")):
        return {"kind": "move_refused", "move": args.name}
    return {"kind": "order_refused", "order": args.name}


def _policy(args: argparse.Namespace, finder: Finder) -> Fields:
    """A key with a dot changes one entry of a table, and keeps the others."""
    policy, present = dict[str, Any](), finder.plan.policy.model_dump(mode="json")
    for setting in args.settings:
        path, equals, text = setting.partition("=")
        key, _, entry = path.partition(".")
        if not equals:
            raise InputError(f"{quote(setting)} is not KEY=VALUE, such as max_hold_minutes=30")
        try:
            value = json.loads(text)
        except ValueError:
            value = text
        table = policy.get(key, present.get(key))
        policy[key] = {**(table if isinstance(table, dict) else {}), entry: value} if entry else value
    return {"kind": "policy_changed", "policy": policy}


_PINNED = [UNIT, (TRAIN[0], TRAIN[1] | {"nargs": "?"}), _flag("--visit", "TYPE", "its next visit of this type")]
PHRASES = (
    Phrase(
        "late",
        "a train is later than the plan now has it",
        [
            TRAIN,
            _word("minutes", "by how much", type=positive_number),
            ("--not-left", {"action": "store_true", "help": "it was due out, and is still at its origin"}),
        ],
        _late,
    ),
    Phrase(
        "cancelled",
        "a train does not run",
        [TRAIN],
        lambda a, f: {"kind": "trip_cancelled", "trip": f.trip(a.train).id},
    ),
    Phrase(
        "short",
        "a train runs only a part of its way",
        [
            TRAIN,
            _flag("--from", "STATION", "the stop at which it starts", dest="origin"),
            _flag("--to", "STATION", "the stop at which it ends", dest="destination"),
        ],
        _short,
    ),
    Phrase(
        "added",
        "a further train runs",
        [
            _word("name", "its number"),
            _flag("--like", "TRAIN", "the train whose way, times and demand it has", required=True),
            _flag("--at", "TIME", "when it leaves", required=True),
        ],
        _added,
    ),
    Phrase(
        "demand",
        "so many passengers are expected on a train",
        [
            TRAIN,
            _word("passengers", "how many", type=whole_number(0, 10**9)),
            _flag("--class", "CLASS", "needed if there are several", dest="seats"),
        ],
        _demand,
    ),
    Phrase(
        "failed",
        "a unit cannot move, also on the way",
        [UNIT, _flag("--at", "STATION", "where it stands (default: by its roster, or the next stop)"), FROM, UNTIL],
        _failed,
    ),
    Phrase(
        "unavailable",
        "a unit can do nothing for a time",
        [UNIT, FROM, UNTIL],
        lambda a, f: {"kind": "unit_unavailable", "unit": f.unit(a.unit), **_spell(a, f)},
    ),
    Phrase(
        "restricted",
        "a unit may run only within limits",
        [
            UNIT,
            _flag("--stations", "STATION", "the only ones that it may go to", nargs="+"),
            _flag("--avoid", "STATION", "those that it may not go to", nargs="+"),
            _flag("--max-km", "KM", "the most that it may run", type=whole_number(0, 10**9)),
            _flag("--reach", "STATION", "where it has to be"),
            _flag("--by", "TIME", "when it has to be there"),
            FROM,
            UNTIL,
        ],
        _restricted,
    ),
    Phrase(
        "available",
        "a unit is fit again",
        [UNIT, FROM],
        lambda a, f: {"kind": "unit_available", "unit": f.unit(a.unit), "from": _start(a, f)},
    ),
    Phrase(
        "located",
        "a unit is not where its roster has it",
        [
            UNIT,
            _flag("--at", "STATION", "where it stands", required=True),
            _flag("--coupled-to", "UNIT", "the base that it is with"),
            FROM,
        ],
        _located,
    ),
    Phrase(
        "read",
        "a unit's wear is not what its roster adds up to",
        [
            UNIT,
            _word("type", "the maintenance type"),
            _flag("--km", "KM", "run since the last visit", type=whole_number(0, 10**9)),
            _flag("--hours", "HOURS", "of moving since then", type=whole_number(0, 10**6)),
            _flag("--done", "TIME", "when that visit ended"),
            _flag("--at", "TIME", "when this was read (default: now)", dest="start"),
        ],
        _read,
    ),
    Phrase(
        "visit",
        "a unit's latest visit ends at another time, or did not happen",
        [
            UNIT,
            _flag("--end", "TIME", "when it ended, or will"),
            ("--skipped", {"action": "store_true", "help": "the work was not done"}),
        ],
        _visit,
    ),
    Phrase(
        "withdrawn",
        "a unit leaves the fleet",
        [UNIT, FROM],
        lambda a, f: {"kind": "unit_withdrawn", "unit": f.unit(a.unit), "from": _start(a, f)},
    ),
    Phrase(
        "new-unit",
        "a unit joins the fleet, freshly maintained",
        [
            _word("name", "its id"),
            _word("type", "its unit type"),
            _flag("--at", "STATION", "where it stands", required=True),
            FROM,
        ],
        _new_unit,
    ),
    Phrase(
        "new-station",
        "a further station",
        [
            _word("name", "its id", metavar="ID"),
            _flag("--like", "STATION", "the one whose times and costs it has", required=True),
            _flag("--called", "NAME", "the name shown to people"),
        ],
        _new_station,
    ),
    Phrase(
        "new-link",
        "a further way for empty runs, in one direction",
        [
            _word("origin", "the station that it leaves"),
            _word("destination", "the station that it reaches"),
            _flag("--minutes", "N", "the least running time", type=positive_number, required=True),
            _flag("--km", "KM", "its length", type=positive_number, required=True),
        ],
        _new_link,
    ),
    Phrase(
        "closed",
        "a line, a link, a workshop or a station's shunting is closed",
        [
            *CLOSURE,
            UNTIL,
            ("--trains", {"choices": ("report", "cancel", "short-turn"), "help": "on a line (default: report)"}),
        ],
        _closed,
    ),
    Phrase(
        "reopened",
        "a closure is over",
        CLOSURE,
        lambda a, f: {"kind": "reopened", **_closure(a, f)[1], "from": _start(a, f)},
    ),
    Phrase(
        "assign",
        "this unit runs that train",
        [UNIT, TRAIN],
        lambda a, f: {"kind": "assign", "unit": f.unit(a.unit), "trip": f.trip(a.train).id},
    ),
    Phrase(
        "appointment",
        "a unit is brought to a workshop",
        [
            UNIT,
            _word("type", "the maintenance type"),
            _word("workshop", "its id, or its station's name"),
            _flag("--start", "TIME", "when work begins"),
            _flag("--by", "TIME", "or when it has to be over"),
        ],
        _appointment,
    ),
    Phrase("pin", "a unit keeps a train or a visit that it has", _PINNED, _pinning("pin")),
    Phrase("unpin", "it need no longer keep it", _PINNED, _pinning("unpin")),
    Phrase(
        "acknowledged",
        "a station has seen an order",
        [_word("order", "its id")],
        lambda a, _: {"kind": "order_acknowledged", "order": a.order},
    ),
    Phrase(
        "refused",
        "a station cannot carry out an order, or a move is not wanted",
        [_word("name", "the id of the order or the move", metavar="ID")],
        _refused,
    ),
    Phrase(
        "accept",
        "put a proposal in force",
        [_word("proposal", "the id of a dry run, a proposed move, or the event that led to some")],
        lambda a, _: {"kind": "accept", "proposal": a.proposal},
    ),
    Phrase(
        "undo",
        "go back to the rosters before a revision",
        [_word("revision", "its number", type=whole_number(1, 10**9))],
        lambda a, _: {"kind": "undo", "revision": a.revision},
    ),
    Phrase(
        "now",
        "take now back to this time, after an event with a wrong date",
        [_word("moment", "the right time, with its date", metavar="TIME")],
        lambda a, f: {"type": "tick", "time": f.time(a.moment), "rewind": True},
    ),
    Phrase(
        "policy",
        "change keys of the policy for good",
        [_word("settings", "such as approval=gains or deviation_cost.connections=200", nargs="+", metavar="KEY=VALUE")],
        _policy,
    ),
)
