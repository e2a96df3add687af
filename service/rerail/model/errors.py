"""The two ways a request can fail, and how users' text is quoted in them."""

import difflib
from collections.abc import Iterable
from itertools import islice

_LONGEST_QUOTE = 80
_MOST_COMPARED = 2_000


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cause."""


class EventRefused(InputError):
    """A well-formed event that does not fit the fleet's plan. Nothing of it is applied."""

    def __init__(self, event_id: str, reason: str) -> None:
        super().__init__(event_id, reason)
        self.event_id = event_id
        self.reason = reason

    def __str__(self) -> str:
        return f"event {quote(self.event_id)}: {self.reason}"


class NoSolution(Exception):
    """The input is sound, but nothing satisfies it."""


def quote(text: str) -> str:
    """Users' text for a message: shortened, with control characters and lone surrogates escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one is most likely a misspelling of."""
    spellings = {other.casefold(): other for other in islice(known, _MOST_COMPARED)}
    matches = difflib.get_close_matches(name[:_LONGEST_QUOTE].casefold(), spellings, n=1, cutoff=0.7)
    return spellings[matches[0]] if matches else None


def unknown(what: str, name: str, known: Iterable[str] = ()) -> str:
    """The cause for a name that is not known, with a suggestion where one is close."""
    match = nearest(name, known)
    return f"unknown {what} {quote(name)}" + (f"; did you mean {quote(match)}?" if match else "")
