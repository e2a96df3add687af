"""Read a plan together with its events."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rerail.formats.files import naming_refusals, read_events, read_plan
from rerail.model.errors import InputError
from rerail.model.situation import Situation
from rerail.rules.admission import accept


def read_situation(plan_file: Path, events_file: Path) -> Situation:
    plan, events = read_plan(plan_file), read_events(events_file)
    with naming_refusals(events_file):
        return accept(plan, events)


@contextmanager
def blaming(file: Path) -> Iterator[None]:
    """Name the file in errors that are found after it has been read."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
