"""A plan as it is stored. Most of a long one is the same as in the revision before, and is not written out again.

Zstandard frames that are joined unpack as one, so a reader sees plain JSON.
"""

import json
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pydantic import BaseModel

from rerail.model.activities import Rosters
from rerail.model.parsing import dump
from rerail.model.plan import Plan
from rerail.rules.layout import Memo
from rerail.stream.state import compress

LONG_TRIPS = 3000  # a shorter plan is written in a few hundredths of a second
ROWS = 256  # in a frame, on average

_frames: Memo[tuple[Sequence[BaseModel], bytes]] = Memo(4000)


def packed(plan: Plan) -> bytes:
    if len(plan.trips) < LONG_TRIPS:
        return compress(dump(plan).encode())
    # Trips leave at the front and join anywhere, so the frames end at the same trips whatever comes before them.
    ends = [place for place, trip in enumerate(plan.trips, 1) if hash(trip.id) % ROWS == 0]
    parts: list[str | bytes] = [_opened(plan, {"trips", "rosters", "published"}), '"trips":', *_list(plan.trips, ends)]
    parts += [',"rosters":', *_rosters(plan.rosters)]
    if published := plan.published:
        parts += [',"published":', _opened(published, {"rosters"}), '"rosters":', *_rosters(published.rosters), "}"]
    return b"".join(compress(part.encode()) if isinstance(part, str) else part for part in [*parts, "}"])


def _opened(record: BaseModel, left_out: set[str]) -> str:
    """Ready for further fields."""
    text = record.model_dump_json(by_alias=True, exclude=left_out)[:-1]
    return text + "," * (text != "{")


def _rosters(rosters: Rosters) -> Iterator[str | bytes]:
    """A tail keeps its frames when it changes hands, as they are counted from the end."""
    yield "{"
    for number, (unit, roster) in enumerate(rosters.items()):
        yield f"{',' * bool(number)}{json.dumps(unit)}:"
        yield from _list(roster, range(len(roster), 0, -ROWS))
    yield "}"


def _list(rows: Sequence[BaseModel], ends: Sequence[int]) -> Iterator[str | bytes]:
    edges = sorted({0, *ends, len(rows)})
    yield "["
    for first, end in pairwise(edges):
        some = rows[first:end]
        key = (id(some[0]), id(some[-1]), len(some), bool(first))
        known = _frames.get(key)
        if known is None or known[0] != some:
            known = _frames.put(key, (some, compress(("," * bool(first) + ",".join(map(dump, some))).encode())))
        yield known[1]
    yield "]"
