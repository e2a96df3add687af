"""The table of commands. Each is a module here with `add_arguments(parser)` and `run(args) -> int`."""

from typing import NamedTuple


class Command(NamedTuple):
    name: str
    module: str
    summary: str


COMMANDS = (
    Command("demo", "demo", "play a day on a generated fleet, without a broker"),
    Command("reschedule", "reschedule", "answer a file of events with one revision"),
    Command("replay", "replay", "answer a file event by event, as the service would, and add up the bill"),
    Command("orders", "orders", "list a plan's open orders and coming holds, by station"),
    Command("account", "account", "show what each day has earned, against the published rosters"),
    Command("check", "check", "name each rule that a plan's rosters break"),
    Command("apply", "apply", "write the plan that follows from a revision"),
    Command("workshop", "workshop", "schedule the work inside a workshop with the fewest movements"),
    Command("serve", "serve", "answer events from Kafka with revisions"),
    Command("send", "send", "publish plans and events to Kafka"),
    Command("tell", "tell", "say in plain words what has happened or is decided, and show the answer"),
    Command("watch", "watch", "print the service's revisions as they come"),
    Command("follow", "follow", "poll a GTFS Realtime feed, and send its news to the service"),
    Command("import", "importing", "read a GTFS timetable, your own tables, live trip updates or a CSV of demand"),
    Command("plan", "plan", "build rosters for a timetable, and a fleet if it has none"),
    Command("extend", "extend", "make the events that add the days of a later plan to a running one"),
    Command("report", "report", "draw a plan, a revision or another answer as one HTML page"),
    Command("tradeoff", "tradeoff", "show what profit each further change buys"),
    Command("unroll", "unroll", "put dates on cyclic rotations, which gives a plan"),
    Command("warm-up", "warm_up", "compile every solver now, so that no later command has to"),
    Command("export", "export", "write a plan's rosters as CSV, or the whole plan as tables"),
)
