"""The timeline as the page shows it."""

from collections.abc import Collection

from rerail.railway.world import World
from rerail.report.commands import tell
from rerail.report.timeline import MadeMove, Timeline
from rerail.report.view import Episode, MoveLine
from rerail.report.words import counted, moment, signed, whole


def episodes(world: World, timeline: Timeline, undoable: Collection[int]) -> list[Episode]:
    found = []
    for entry in reversed(timeline.entries):
        day = _day_and_clock(world, entry.time.timestamp())[0]
        happenings = []
        for line in entry.happenings:
            own_day, clock = _day_and_clock(world, line.time.timestamp())
            happenings.append((clock, line.words + f" ({own_day})" * (own_day != day), line.by))
        moves = [_move_line(move, world.plan.currency) for move in entry.moves]
        can_undo = bool(moves) and entry.revision in undoable
        commands = [tell("undo", str(entry.revision), world.plan.fleet_id)] * can_undo
        found.append(Episode(day, entry.revision, happenings, entry.outcomes, moves, entry.is_routine, commands))
    return found


def worth_note(world: World, timeline: Timeline) -> str:
    if not any(move.is_repair for entry in timeline.entries for move in entry.moves):
        return ""
    return f"In a move's worth, a train that it saves counts {whole(world.plan.policy.uncovered_cost)}."


def _move_line(move: MadeMove, currency: str) -> MoveLine:
    what = ", ".join(filter(None, [move.units, counted(move.orders, "order") * bool(move.orders)]))
    words = f"{move.id}, {'repair' if move.is_repair else 'for profit'}: {what}".rstrip(": ")
    return MoveLine(words, f"{signed(move.worth)} {currency}")


def _day_and_clock(world: World, seconds: float) -> list[str]:
    return moment(world.time(seconds)).rsplit(" ", 1)
