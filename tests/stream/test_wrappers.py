"""Events behind a Schema Registry header or in a CloudEvents envelope, without a broker."""

import base64
import gzip
import json

import pytest

from rerail.model.messages import Source
from rerail.model.parsing import dump, parse_event
from rerail.stream.limits import EVENT_BYTES
from rerail.stream.screening import is_small, screen
from tests.stream.shuttle import Shuttle
from tests.stream.wrapping import WRAPPINGS, cloud_event, registered

EVENT = Shuttle().failure(1, id="Störung \N{STEAM LOCOMOTIVE} specversion")
TEXT = dump(EVENT)


def screened(value):
    return screen(value, Source(topic="t", partition=0, offset=0), 0)


@pytest.mark.parametrize("name", WRAPPINGS)
def test_the_event_comes_out_as_it_went_in(name):
    assert parse_event(screened(WRAPPINGS[name](TEXT.encode())).json()) == EVENT


@pytest.mark.parametrize("schema_id", [0, 1, ord("{"), ord("{") << 8, ord("{") << 24, 0x20002000, 0xFEFF00, 100_001])
def test_no_schema_id_is_taken_for_text(schema_id):
    assert parse_event(screened(registered(TEXT.encode(), schema_id)).json()) == EVENT


@pytest.mark.parametrize("encoding", ["utf-16-be", "utf-32-be"])
@pytest.mark.parametrize("start", ["", " ", "\r\n  ", "\ufeff"])
def test_no_text_is_taken_for_a_schema_id(encoding, start):
    assert parse_event(screened((start + TEXT).encode(encoding)).json()) == EVENT


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (registered(b"\x0cavro\x02"), "Avro and Protobuf are not read"),
        (registered(b""), "not a JSON object"),
        (registered(b'{"id": '), "it ends too soon"),
        (cloud_event(), "either data or data_base64"),
        (cloud_event(data={}, data_base64="e30="), "either data or data_base64"),
        (cloud_event(data_base64="not Base64!"), "not Base64"),
        (cloud_event(data_base64=7), "not Base64"),
        (cloud_event(data={}, specversion="0.3"), "specversion"),
        (cloud_event(data="<xml/>"), "not valid JSON"),
        (cloud_event(data=json.loads(TEXT) | {"id": "\ud800"}), "id"),
        (b'{"specversion": "1.0", "data": {"id": "a", "id": "b"}}', "duplicate key 'id'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_wrapper_is_explained(value, reason):
    assert reason in screened(value).reason


def test_the_rejection_of_a_wrapped_event_names_the_event_and_not_its_envelope():
    rejection = screened(cloud_event(data=json.loads(TEXT) | {"changes": 7}))
    assert (rejection.fleet_id, rejection.event_id, rejection.type) == (EVENT.fleet_id, EVENT.id, EVENT.type)


def test_gzip_inside_an_envelope_counts_unpacked():
    value = cloud_event(data_base64=base64.b64encode(gzip.compress(b" " * (EVENT_BYTES + 1))).decode())
    assert not is_small(value)
    assert "limit of 16 MiB" in screened(value).reason
