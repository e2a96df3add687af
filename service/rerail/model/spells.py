"""How spells are added and ended, whichever way round the events arrive."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from rerail.model.base import Spell
from rerail.model.journal import Journal
from rerail.model.ledger import LastWord, Ledger

Kind = TypeVar("Kind", bound=Spell)

_LIFTED_AHEAD = timedelta(hours=24)
_REMEMBERED_SUBJECTS = 10_000


def with_spell(spells: Iterable[Spell], new: Spell) -> list[Spell]:
    """Spells that overlap become one, so that a feed that keeps repeating itself does not grow the plan.

    One that had no end gets that of a new one with the same start.
    """
    start, until, others = new.start, new.until, []
    for spell in spells:
        if not spell.overlaps(new.start, new.until):
            others.append(spell)
        elif not (spell.is_open_ended and spell.start == new.start):
            start, until = min(start, spell.start), max(until, spell.until)
    return [*others, Spell(start=start, until=until)]


def to_end(spells: Sequence[Kind], time: datetime) -> list[Kind]:
    """Those that hold then, or else the next if it is near. One further ahead is another matter, like an overhaul."""
    soon = (spell for spell in spells if time < spell.start <= time + _LIFTED_AHEAD)
    return [spell for spell in spells if spell.holds(time)] or sorted(soon, key=lambda spell: spell.start)[:1]


def with_ended(spells: Iterable[Kind], ended: Sequence[Kind], time: datetime) -> list[Kind]:
    shortened = [spell.model_copy(update={"until": time}) for spell in ended if spell.start < time]
    return [spell for spell in spells if spell not in ended] + shortened


class LastWords:
    """A working copy of the ledger's. Times are those of events."""

    def __init__(self, ledger: Ledger, journal: Journal) -> None:
        self._words, self._journal = dict(ledger.last_words), journal

    def knows(self, subject: str) -> bool:
        return subject in self._words

    def is_overruled(self, subject: str, time: datetime) -> bool:
        return subject in self._words and time < self._words[subject].time

    def has_begun_since(self, subject: str, time: datetime) -> bool:
        return self.is_overruled(subject, time) and self._words[subject].ended is None

    def note(self, subject: str, time: datetime, ended: datetime | None = None) -> bool:
        """Whether this is the last word on the subject."""
        if self.is_overruled(subject, time):
            return False
        self._journal.put(self._words, subject, LastWord(time=time, ended=ended))
        return True

    def begin(self, subject: str, spell: Kind, time: datetime) -> Kind | None:
        """What is left of a new spell, once a later event that has ended it is heard."""
        if self.note(subject, time):
            return spell
        ended = self._words[subject].ended
        if ended is None or not to_end([spell], ended):
            return spell
        return next(iter(with_ended([spell], [spell], ended)), None)

    def rewind(self, now: datetime) -> None:
        for subject, word in [(subject, word) for subject, word in self._words.items() if word.time > now]:
            self._journal.put(self._words, subject, word.model_copy(update={"time": now}))

    def rows(self) -> dict[str, LastWord]:
        return dict(sorted(self._words.items(), key=lambda row: row[1].time)[-_REMEMBERED_SUBJECTS:])
