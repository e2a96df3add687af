"""The table of commands. Each is a module here with `add_arguments(parser)` and `run(args) -> int`."""

from typing import NamedTuple


class Command(NamedTuple):
    name: str
    module: str
    summary: str


COMMANDS = (
    Command("reschedule", "reschedule", "answer a file of events with one revision"),
    Command("check", "check", "name each rule that a plan's rosters break"),
    Command("apply", "apply", "write the plan that follows from a revision"),
)
