"""Getting tokens from an endpoint on this machine, or from a file. tests/deploy logs in with them."""

import asyncio
import base64
import json
from types import SimpleNamespace

import pytest

from rerail.stream.kafka.tokens import NoToken, Tokens
from rerail.stream.settings import KafkaSettings
from tests.support.feed_server import FeedServer

OAUTH = {"kafka_security_protocol": "SASL_SSL", "kafka_sasl_mechanism": "OAUTHBEARER"}


@pytest.fixture
def endpoint():
    with FeedServer() as endpoint:
        yield endpoint


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(seconds=0)
    monkeypatch.setattr("rerail.stream.kafka.tokens.time", SimpleNamespace(monotonic=lambda: clock.seconds))
    return clock


@pytest.fixture
def tokens(endpoint):
    client = {"kafka_sasl_username": "the client", "kafka_sasl_password": "hunter2:+", "kafka_oauth_scope": "a b"}
    return Tokens(KafkaSettings(**OAUTH, **client, kafka_oauth_token_url=endpoint.url))


def give(endpoint, token, **fields):
    endpoint.answer(json.dumps({"access_token": token, **fields}).encode())


def test_many_connections_share_one_request_in_the_form_of_the_standard(endpoint, tokens, clock):
    async def connect_many():
        return await asyncio.gather(*(tokens.token() for _ in range(5)))

    give(endpoint, "first", expires_in=100)
    assert asyncio.run(connect_many()) == ["first"] * 5
    (request,) = endpoint.requests
    assert request.body == b"grant_type=client_credentials&scope=a+b"
    assert base64.b64decode(request.headers["Authorization"].removeprefix("Basic ")) == b"the+client:hunter2%3A%2B"


@pytest.mark.parametrize("life", [{"expires_in": 60}, {"expires_in": "60"}, {}, {"expires_in": None}])
def test_a_token_is_renewed_before_it_expires_and_bridges_an_outage(endpoint, tokens, clock, life):
    def at(seconds):
        clock.seconds = seconds
        return asyncio.run(tokens.token())

    give(endpoint, "first", **life)
    assert at(0) == "first"
    give(endpoint, "second", **life)
    assert (at(44), at(46)) == ("first", "second")
    endpoint.answer(b"", status=503)
    assert at(105) == "second"
    with pytest.raises(NoToken, match="status 503") as failure:
        at(107)
    assert not failure.value.is_lasting
    give(endpoint, "third", **life)
    assert at(109) == "third"


@pytest.mark.parametrize(
    ("status", "body", "words"),
    [
        (400, b'{"error": "invalid_scope"}', r"status 400 \(invalid_scope\)"),
        (401, b'{"error": "hunter2"}', "status 401; check"),
        (302, b"", "status 302"),
        (200, b"<html>hunter2</html>", "holds no bearer token"),
        (200, b'{"access_token": "hunter2\\u0001auth=more"}', "holds no bearer token"),
    ],
)
def test_a_refusal_is_explained_and_quotes_nothing(endpoint, tokens, status, body, words):
    endpoint.answer(body, status, Location=endpoint.url)
    with pytest.raises(NoToken, match=words) as failure:
        asyncio.run(tokens.token())
    assert failure.value.is_lasting
    assert "hunter2" not in repr(failure.value)


def test_a_file_is_read_for_each_connection(tmp_path):
    (file := tmp_path / "token").write_text("first\r\n", encoding="utf-16")
    extensions = "logicalCluster=lkc-1, identityPoolId=pool-2"
    tokens = Tokens(KafkaSettings(**OAUTH, kafka_oauth_token_file=file, kafka_oauth_extensions=extensions))
    assert asyncio.run(tokens.token()) == "first"
    file.write_text("second")
    assert asyncio.run(tokens.token()) == "second"
    assert tokens.extensions() == {"logicalCluster": "lkc-1", "identityPoolId": "pool-2"}
    file.write_text("")
    with pytest.raises(NoToken, match="holds no bearer token"):
        asyncio.run(tokens.token())
