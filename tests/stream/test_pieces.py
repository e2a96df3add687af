"""Values in pieces, without a broker."""

import random

import pytest
from aiokafka import ConsumerRecord

from rerail.model.errors import InputError
from rerail.model.messages import Source
from rerail.stream.assembly import Assembly
from rerail.stream.kafka.pieces import Joiner, Piece, cut, split
from rerail.stream.limits import HELD_PIECES
from rerail.stream.state import Stored, decode_head
from rerail.stream.topics import Outgoing, Topic

ROOM = 100


def value_of(size):
    return random.Random(size).randbytes(size)


def written(size, stored_pieces=0, key="fleet/a", headers=()):
    return split(Outgoing(Topic.STATE, key, size and value_of(size), 0, headers), ROOM, stored_pieces)


def read(joiner, records):
    consumed = (
        ConsumerRecord("t", 0, offset, 0, 0, record.key.encode(), record.value, None, 0, 0, record.headers)
        for offset, record in enumerate(records)
    )
    return list(filter(None, map(joiner.add, consumed)))


def compacted(records):
    latest = {record.key: record for record in records}
    return [record for record in records if latest[record.key] is record and record.value is not None]


def test_a_value_that_fits_is_written_as_it_is():
    assert written(ROOM) == [Outgoing(Topic.STATE, "fleet/a", value_of(ROOM), 0)]


@pytest.mark.parametrize("key", ["fleet/a", "piece/1/a", "a\n/b"])
@pytest.mark.parametrize("size", [ROOM + 1, 2 * ROOM, 1234])
def test_pieces_come_back_as_one_record_at_the_first_offset(key, size):
    headers = (("about", b"it"),)
    (whole,) = read(Joiner(), written(size, key=key, headers=headers))
    assert (whole.offset, whole.key, whole.value, whole.headers) == (0, key.encode(), value_of(size), headers)


@pytest.mark.parametrize(("size", "keys"), [(700, 7), (250, 3), (50, 1), (None, 0)])
def test_a_later_value_leaves_no_stale_piece(size, keys):
    log = written(500) + written(size, stored_pieces=5)
    assert [record.value for record in read(Joiner(), log)] == [value_of(500), size and value_of(size)]
    assert len(compacted(log)) == keys
    assert [record.value for record in read(Joiner(), compacted(log))] == ([value_of(size)] if size else [])


def test_a_value_whose_piece_was_compacted_away_is_passed_over_for_the_next():
    joiner = Joiner()
    assert read(joiner, written(500)[1:]) == []
    assert joiner.broken == {"fleet/a"}
    assert [record.value for record in read(joiner, written(300, stored_pieces=5))] == [value_of(300)]
    assert (joiner.broken, joiner.stored_pieces) == (set(), {"fleet/a": 3})


@pytest.mark.parametrize("version", [1, 2])
def test_a_replica_that_knows_no_pieces_stops_at_each_of_them(monkeypatch, version):
    monkeypatch.setattr("rerail.stream.state.VERSION", version)
    for record in written(250):
        with pytest.raises(InputError, match="upgrade Rerail"):
            decode_head(Stored, record.key, record.value)


def test_unfinished_events_are_kept_up_to_the_bound_and_then_the_oldest_goes():
    def begin(number):
        assembly.add(Piece(1, 2, f"{number:032x}", b"half"), Source(topic="t", partition=0, offset=number))

    assembly = Assembly({}, patience_seconds=3600)
    for number in range(HELD_PIECES):
        begin(number)
    assert list(assembly.give_up(lambda _: True)) == []
    begin(HELD_PIECES)
    assert [rejection.source.offset for rejection in assembly.give_up(lambda _: True)] == [0]


def test_an_unfinished_event_is_given_up_only_once_all_is_read():
    assembly = Assembly({}, patience_seconds=0)
    assembly.add(cut(value_of(250), ROOM)[0], Source(topic="t", partition=0, offset=0))
    assert list(assembly.give_up(lambda _: False)) == []
    (rejection,) = assembly.give_up(lambda _: True)
    assert "only 1 of its 3 pieces" in rejection.reason
