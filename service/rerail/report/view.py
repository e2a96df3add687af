"""What a page shows. All wording and figures are settled here in Python; the scripts only lay them out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Tone = Literal["plain", "good", "bad"]
Kind = Literal[
    "trip", "empty_run", "maintenance", "coupling", "uncoupling", "uncovered", "cancelled", "unavailable", "waiting"
]
State = Literal["same", "new", "was", "broken"]
Facts = list[tuple[str, str]]


class Gauge(NamedTuple):
    """A count against its limit, or what is left of an allowance."""

    label: str
    text: str
    share: float | None = None
    is_alarming: bool = False


@dataclass
class Tile:
    label: str
    value: str = ""
    note: str = ""
    tone: Tone = "plain"
    gauges: list[Gauge] = field(default_factory=list)


class Command(NamedTuple):
    """A line for a shell, to be copied."""

    label: str
    text: str


@dataclass
class RowNotes:
    """What a row of a table has beside its cells."""

    terms: Sequence[str] = ()
    """Search finds it by these, and by its cells."""
    ranks: Mapping[int, float] = field(default_factory=dict)
    """By column, what it is sorted by in place of its text."""
    commands: Sequence[Command] = ()
    over_at: float | None = None
    """From then on it needs no action."""
    trip: str = ""
    """Its first cell leads to this trip in the chart."""
    link: str = ""
    """Or else to this address, from the service's root."""
    alarming: Sequence[int] = ()
    """Columns."""


@dataclass
class Table:
    """Columns from `first_figure` on hold figures."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str = ""
    first_figure: int = 99
    ends_in_prose: bool = False
    """Only its last column wraps."""
    notes: list[RowNotes] = field(default_factory=list)
    """For all rows, or for none."""
    tone: Tone = "plain"
    first_rows: int = 8
    """The others are shown on request."""
    short_title: str = ""
    """With one, the bar at the top leads to it."""

    def add(self, cells: Iterable[str], notes: RowNotes) -> None:
        self.rows.append(list(cells))
        self.notes.append(notes)


@dataclass
class Item:
    """Something that takes time, described once however many rows show it. Times are seconds since 1970."""

    kind: Kind
    start: float
    end: float
    label: str
    title: str
    facts: Facts = field(default_factory=list)
    terms: list[str] = field(default_factory=list)
    origin: str = ""
    destination: str = ""
    load: float | None = None
    extras: int = 0
    hold_minutes: int = 0
    trip: str = ""


class Bar(NamedTuple):
    """An item in a row. `was` is what the row had before; `remark` and `label` hold for this row only."""

    item: int
    state: State = "same"
    remark: str = ""
    label: str = ""


@dataclass
class Row:
    name: str
    kind: str
    bars: list[Bar]
    role: Literal["main", "extra", "alert"] = "main"
    is_changed: bool = False
    reserve: Gauge | None = None
    reserve_rank: int = 0
    """The lower, the sooner it needs maintenance."""
    facts: Facts = field(default_factory=list)


class Band(NamedTuple):
    start: float
    end: float
    label: str
    is_shaded: bool


@dataclass
class Chart:
    """`offsets` gives the offset from UTC from each time on; `day_names` replaces dates, from day 0."""

    title: str
    row_noun: str
    items: list[Item]
    rows: list[Row]
    start: float
    end: float
    focus: tuple[float, float]
    offsets: list[tuple[float, float]]
    legend: dict[str, str]
    search_hint: str
    bands: list[Band] = field(default_factory=list)
    now: float | None = None
    reserve_heading: str = ""
    station_names: dict[str, str] = field(default_factory=dict)
    day_names: list[str] = field(default_factory=list)


class Dot(NamedTuple):
    x: float
    y: float
    label: str


@dataclass
class Plot:
    title: str
    x_label: str
    y_label: str
    dots: list[Dot]
    table: Table


@dataclass
class Order:
    """An order, a hold or an instruction, cut up for a list."""

    id: str
    station: str
    due: float
    day: str
    clock: str
    state: str
    words: str
    terms: list[str]
    csv: str
    why: str = ""
    is_new: bool = False
    """This revision gave, changed, released or withdrew it."""
    commands: Sequence[Command] = ()


@dataclass
class OrderList:
    csv_header: str
    orders: list[Order]


@dataclass
class Desk:
    """What the stations are told. A fleet may keep no book, and a plan alone has no instructions."""

    stations: list[tuple[str, str]]
    """Ids with their names."""
    book: OrderList | None
    instructions: OrderList | None


class MoveLine(NamedTuple):
    words: str
    worth: str


@dataclass
class Episode:
    """One revision in the timeline."""

    day: str
    revision: int
    happenings: list[tuple[str, str, str]]
    """Each with its clock time, its words and its sender."""
    outcomes: list[str]
    moves: list[MoveLine]
    is_routine: bool
    commands: Sequence[Command] = ()


@dataclass
class View:
    title: str
    subtitle: str
    tiles: list[Tile]
    alerts: list[Table] = field(default_factory=list)
    """What needs action."""
    chart: Chart | None = None
    plot: Plot | None = None
    desk: Desk | None = None
    timeline: list[Episode] = field(default_factory=list)
    """The latest first."""
    timeline_note: str = ""
    tables: list[Table] = field(default_factory=list)
