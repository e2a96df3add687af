import os
import re
import socket
from pathlib import Path

import pytest

from rerail.cli import main
from rerail.model.errors import InputError
from rerail.stream.metrics import Metrics, Snapshot
from rerail.stream.settings import Settings
from tests.support.service import Replica

MANUAL = Path(__file__).parents[2] / "docs" / "service.md"
SASL = {"kafka_security_protocol": "sasl_ssl", "kafka_sasl_username": "ann"}
OAUTH = {"kafka_security_protocol": "sasl_ssl", "kafka_sasl_mechanism": "oauthbearer"}


@pytest.fixture(autouse=True)
def no_inherited_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("RERAIL_")]:
        monkeypatch.delenv(name)


def test_a_flag_wins_over_its_variable(monkeypatch):
    monkeypatch.setenv("RERAIL_TIME_LIMIT", "3")
    monkeypatch.setenv("RERAIL_CLOCK", "Wall")
    monkeypatch.setenv("RERAIL_TOPIC_PREFIX", "")
    settings = Settings.load(time_limit="4")
    assert (settings.time_limit, settings.clock, settings.topic_prefix) == (4, "wall", "rerail")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"time_limit": "nan"}, "RERAIL_TIME_LIMIT"),
        ({"clock": "sundial"}, "RERAIL_CLOCK"),
        ({"topic_prefix": "a b"}, "RERAIL_TOPIC_PREFIX"),
        ({"kafka_bootstrap_servers": "kafka://ann:hunter2@host:9092"}, "expected host:port"),
        (SASL, "needs RERAIL_KAFKA_SASL_USERNAME and RERAIL_KAFKA_SASL_PASSWORD"),
        ({"kafka_sasl_password": "hunter2"}, "does not use the SASL user and password"),
        ({**SASL, "kafka_sasl_password_file": "hunter2"}, "RERAIL_KAFKA_SASL_PASSWORD_FILE"),
        ({**SASL, "kafka_sasl_password": "hunter2", "kafka_sasl_password_file": __file__}, "only one of"),
        ({"kafka_ssl_ca_file": __file__}, "does not use the TLS files"),
        ({"kafka_max_message_bytes": "1"}, "RERAIL_KAFKA_MAX_MESSAGE_BYTES"),
        (OAUTH, "needs one of RERAIL_KAFKA_OAUTH_TOKEN_URL and"),
        ({**OAUTH, "kafka_oauth_token_url": "https://login.example"}, "needs RERAIL_KAFKA_SASL_USERNAME"),
        ({**OAUTH, "kafka_oauth_token_url": "http://login.example/?hunter2"}, "expected an https:// address"),
        ({**OAUTH, "kafka_oauth_token_url": "https://ann:hunter2@login.example"}, "without a user name"),
        ({**OAUTH, "kafka_oauth_token_url": "https://login.example:hunter2"}, "expected an https:// address"),
        ({**OAUTH, **SASL, "kafka_oauth_token_file": __file__}, "does not use the SASL user"),
        ({**OAUTH, "kafka_oauth_token_file": __file__, "kafka_oauth_extensions": "hunter2"}, "expected name=value"),
        ({"kafka_oauth_token_file": __file__}, "used only with SASL_SSL and the mechanism OAUTHBEARER"),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not(flags, words):
    with pytest.raises(InputError, match=words) as refusal:
        Settings.load(**flags)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_from_a_file_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "password").write_bytes(" pä ss\r\n".encode(encoding))
    assert Settings.load(**SASL, kafka_sasl_password_file=tmp_path / "password").sasl_password() == " pä ss"


def test_a_secret_is_not_shown_with_the_settings():
    settings = Settings.load(**SASL, kafka_sasl_password="hunter2")
    assert "hunter2" not in repr(settings) + settings.model_dump_json()


def test_a_bad_flag_is_bad_usage(capsys):
    assert main(["serve", "--http-port", "eighty"]) == 2
    assert "RERAIL_HTTP_PORT" in capsys.readouterr().err


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with Replica(f"127.0.0.1:{port}", "test", tmp_path, http_port=port) as replica:
            assert replica.process.wait(120) == 2
    assert f"rerail: cannot listen on 127.0.0.1:{port}" in replica.log.read_text()


def test_the_manual_has_every_setting_and_metric():
    class Idle:
        def snapshot(self):
            return Snapshot(True, 0, 0, {}, {})

    families = [family for family in Metrics(Idle(), 1).registry.collect() if family.name.startswith("rerail_")]
    names = {family.name + ("_total" if family.type == "counter" else "") for family in families}
    names |= {f"RERAIL_{name.upper()}" for name in Settings.model_fields}
    assert set(re.findall(r"`((?:RERAIL|rerail)_\w+)", MANUAL.read_text())) == names
