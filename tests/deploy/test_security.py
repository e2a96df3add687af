"""TLS, mutual TLS, SASL and ACLs, with the real commands against Apache Kafka."""

import base64
import json
import secrets
from datetime import datetime

import pytest

from rerail.formats.files import write_events
from rerail.model.events import DemandEntry, DemandUpdate, PlanEvent
from rerail.stream.kafka.admin import Cluster
from rerail.stream.kafka.connection import Connection
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import Topic
from tests.deploy.secured import KEY_PASSWORD, PASSWORDS, allow, documented_acls, secured_broker, token
from tests.support.feed_server import FeedServer
from tests.support.fleets import Fleet
from tests.support.follower import KEY, Follower
from tests.support.gtfs import CALENDAR, imported, late, live_message, stops, write_feed
from tests.support.kafka_fixtures import require_java
from tests.support.service import FIRST_START_SECONDS, Deployment, eventually

WRONG_PASSWORD = "wr0ng-Pa55"
SECRETS = [*PASSWORDS.values(), KEY_PASSWORD, WRONG_PASSWORD, KEY, token("any").partition(".")[0]]
SHORT_LIFE_SECONDS = 4


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    require_java()
    with secured_broker(tmp_path_factory.mktemp("secured")) as broker:
        yield broker


@pytest.fixture
def deployment(broker, tmp_path):
    with Deployment(broker.address, tmp_path, partitions=1) as deployment:
        yield deployment


def login(broker, way, user="service", **changes):
    """The settings for one way in. PLAIN takes its password from a variable, and SCRAM from a file."""
    folder = broker.folder
    trust = {"security_protocol": "SSL", "ssl_ca_file": folder / "ca.pem"}
    own = {"ssl_cert_file": folder / "service.pem", "ssl_key_file": folder / "service.key"}
    sasl = {"sasl_mechanism": way, "sasl_username": user}
    settings = {
        "TLS": trust,
        "MUTUAL": {**trust, **own, "ssl_key_password": KEY_PASSWORD},
        "PLAIN": {**sasl, "security_protocol": "SASL_PLAINTEXT", "sasl_password": PASSWORDS[user]},
        "SCRAM": {**trust, **sasl, "security_protocol": "SASL_SSL", "sasl_password_file": folder / f"{user}.txt"},
        "OAUTHBEARER": {**trust, "sasl_mechanism": way, "security_protocol": "SASL_SSL"},
    }
    listener = way.partition("-")[0]
    changes = {name: folder / value if name.endswith("_file") and value else value for name, value in changes.items()}
    chosen = {"bootstrap_servers": broker.addresses[listener], **settings[listener], **changes}
    return {f"kafka_{name}": value for name, value in chosen.items()}


def assert_no_secret(text):
    for secret in SECRETS:
        assert secret not in text
        assert base64.b64encode(secret.encode()).decode().rstrip("=") not in text


def send_plan(deployment, settings):
    write_events(deployment.folder / "events.jsonl", [Fleet().plan_event()])
    return deployment.command("send", deployment.folder / "events.jsonl", **settings)


def assert_refused(done, message):
    assert done.returncode == 2
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert_no_secret(done.stdout + done.stderr)


@pytest.mark.parametrize("way", ["MUTUAL", "SCRAM-SHA-512"])
def test_the_documented_acls_are_enough_and_no_secret_is_shown(broker, deployment, way):
    allow(deployment, documented_acls())
    replica = deployment.start(log_level="debug", **login(broker, way)).wait_ready()
    fleet = Fleet()
    events = [fleet.plan_event(), fleet.cancellation(), fleet.demand(dry_run=True)]
    write_events(deployment.folder / "events.jsonl", events)

    sent = deployment.command("send", deployment.folder / "events.jsonl", **login(broker, "SCRAM-SHA-256", "sender"))
    assert sent.returncode == 0, sent.stderr
    deployment.send_raw((Topic.PLANS, b"not a plan"))
    deployment.rejection()
    deployment.wait(lambda: deployment.values(Topic.PROPOSALS))
    watched = deployment.command("watch", "--count", 2, "--json", **login(broker, "PLAIN", "reader"))
    answered = [json.loads(line)["events"] for line in watched.stdout.splitlines()]
    assert answered == [[event.id] for event in events[:2]], watched.stderr

    pages = [replica.get(path).text for path in ("/", "/metrics", "/readyz")]
    assert replica.stop() == 0
    assert "authori" not in replica.log.read_text().lower()
    assert_no_secret("".join([replica.log.read_text(), *pages, sent.stdout, sent.stderr, watched.stderr]))


@pytest.mark.parametrize("way", ["TLS", "PLAIN"])
def test_the_service_answers(broker, deployment, way):
    allow(deployment, documented_acls())
    replica = deployment.start(log_level="debug", **login(broker, way)).wait_ready()
    assert deployment.ask(Fleet().plan_event())["revision"] == 1
    assert_no_secret(replica.log.read_text())


@pytest.mark.parametrize(
    ("way", "changes", "message"),
    [
        ("PLAIN", {"sasl_password": WRONG_PASSWORD}, "wrong user name or password for 'service'"),
        ("SCRAM-SHA-256", {"sasl_password_file": "reader.txt"}, "wrong user name or password for 'service'"),
        ("PLAIN", {"sasl_mechanism": "SCRAM-SHA-256"}, "does not offer SCRAM-SHA-256"),
        ("TLS", {"ssl_ca_file": "other-ca.pem"}, "certificate is not trusted"),
        ("TLS", {"ssl_ca_file": None, "security_protocol": "PLAINTEXT"}, "RERAIL_KAFKA_SECURITY_PROTOCOL"),
        ("MUTUAL", {"ssl_cert_file": None, "ssl_key_file": None}, "RERAIL_KAFKA_SSL_CERT_FILE"),
        ("MUTUAL", {"ssl_cert_file": "stranger.pem", "ssl_key_file": "stranger.key"}, "RERAIL_KAFKA_SSL_CERT_FILE"),
        ("MUTUAL", {"ssl_key_password": WRONG_PASSWORD}, "RERAIL_KAFKA_SSL_KEY_PASSWORD is wrong"),
    ],
)
def test_a_failed_login_is_explained(broker, deployment, way, changes, message):
    assert_refused(send_plan(deployment, login(broker, way, **changes)), message)


def with_token_file(broker, deployment, text):
    (file := deployment.folder / "token.txt").write_text(text + "\n")
    return login(broker, "OAUTHBEARER", oauth_token_file=file)


def with_endpoint(broker, endpoint, user):
    credentials = {"sasl_username": user, "sasl_password": PASSWORDS[user], "oauth_scope": "kafka"}
    return login(broker, "OAUTHBEARER", oauth_token_url=endpoint.url, **credentials)


def give_tokens(endpoint, user, seconds):
    endpoint.answer(lambda: json.dumps({"access_token": token(user, seconds), "expires_in": seconds}).encode())


def test_with_tokens_the_service_outlives_its_own_and_a_controller_and_a_follower_need_no_more_acls(broker, deployment):
    allow(deployment, documented_acls())
    folder, start = deployment.folder, datetime.fromisoformat("2020-04-15T06:00+02:00")
    calendar = CALENDAR + "daily,1,1,1,1,1,1,1,20200101,20201231\n"
    plan = imported(write_feed(folder / "feed", calendar=calendar), "2020-04-15").plan
    write_events(folder / "plan.jsonl", [PlanEvent(id="plan", fleet_id="line", time=start, plan=plan)])
    delayed = stops({"trip_id": "out", "start_date": "20200415"}, late("A", 5))
    certificate = broker.folder / "keystore.pem"
    with FeedServer() as own, FeedServer(certificate) as controllers, FeedServer(certificate) as feed:
        give_tokens(own, "service", SHORT_LIFE_SECONDS)
        give_tokens(controllers, "controller", 3600)
        feed.answer(live_message([delayed], int(start.timestamp()) + 3600).SerializeToString())
        replica = deployment.start(log_level="debug", **with_endpoint(broker, own, "service")).wait_ready()
        controller = with_token_file(broker, deployment, token("controller"))
        sent = deployment.command("send", "--wait", folder / "plan.jsonl", **controller)
        assert sent.returncode == 0, sent.stderr

        follows = with_endpoint(broker, controllers, "controller")
        with Follower(deployment, feed, folder / "follow.log", trusted=broker.folder / "ca.pem", **follows) as follower:
            (event_id,) = eventually(lambda: follower.logs("sent"))[0]["event_ids"]
            deployment.wait(lambda: ("line", event_id) in deployment.answers)
        assert len(controllers.requests) == 1

        eventually(lambda: len(own.requests) > 1)
        told = deployment.command("tell", "cancelled", plan.trips[-1].id, **controller)
        assert told.returncode == 0, told.stderr
    assert [row["revision"] for row in deployment.wait(lambda: deployment.values(Topic.METRICS)[2:])] == [3]
    assert_no_secret("".join([replica.log.read_text(), follower.log.read_text(), sent.stderr, told.stderr]))


@pytest.mark.parametrize("claims", [{"seconds": -60}, {"scope": "another"}], ids=["expired", "another scope"])
def test_a_token_that_the_broker_refuses_is_explained(broker, deployment, claims):
    assert_refused(
        send_plan(deployment, with_token_file(broker, deployment, token("sender", **claims))), "refuses the token"
    )


def test_a_wrong_client_secret_is_explained(broker, deployment):
    with FeedServer() as endpoint:
        endpoint.answer(json.dumps({"error": "invalid_client", "error_description": PASSWORDS["sender"]}).encode(), 401)
        assert_refused(send_plan(deployment, with_endpoint(broker, endpoint, "sender")), "status 401 (invalid_client)")


def test_a_feed_with_a_certificate_of_another_authority_is_not_asked(broker, deployment):
    with FeedServer(broker.folder / "keystore.pem") as feed:
        with Follower(deployment, feed, deployment.folder / "log", trusted=broker.folder / "other-ca.pem") as follower:
            assert "CERTIFICATE_VERIFY_FAILED" in eventually(lambda: follower.logs("no feed"))[0]["error"]
        assert feed.requests == []


def test_a_certificate_for_another_name_is_not_trusted(broker, deployment):
    by_name = f"localhost:{broker.ports['TLS']}"
    assert_refused(send_plan(deployment, login(broker, "TLS", bootstrap_servers=by_name)), "not valid for 'localhost'")


def test_a_reader_cannot_send(broker, deployment):
    allow(deployment, documented_acls())
    deployment.connect()
    assert_refused(send_plan(deployment, login(broker, "PLAIN", "reader")), "an ACL is missing")
    assert deployment.uncommitted(Topic.PLANS) == []


def test_a_sender_that_may_not_see_a_topics_limit_is_told_to_set_it(broker, deployment):
    allow(deployment, [acl for acl in documented_acls() if acl.operation != "DescribeConfigs"])
    deployment.create(Topic.DEMAND_UPDATES, max_message_bytes=(limit := 140_000))
    deployment.connect()
    updates = [DemandEntry(trip=secrets.token_hex(100), demand={"second": 1}) for _ in range(2000)]
    write_events(file := deployment.folder / "large.jsonl", [DemandUpdate(**Fleet().header("large"), updates=updates)])
    sender = login(broker, "PLAIN", "sender")
    assert_refused(deployment.command("send", file, **sender), "RERAIL_KAFKA_MAX_MESSAGE_BYTES")
    assert deployment.command("send", file, **sender, kafka_max_message_bytes=limit).returncode == 0
    assert len(deployment.uncommitted(Topic.DEMAND_UPDATES)) == 2


def exit_message(replica):
    assert replica.process.wait(FIRST_START_SECONDS) == 2
    log = replica.log.read_text()
    assert "Traceback" not in log
    assert_no_secret(log)
    return log.splitlines()[-1]


def test_a_wrong_password_stops_the_service(broker, deployment):
    settings = login(broker, "SCRAM-SHA-512", sasl_password_file=None, sasl_password=WRONG_PASSWORD)
    assert "wrong user name or password" in exit_message(deployment.start(log_level="debug", **settings))


def test_an_upgrade_without_the_orders_topic_says_what_to_create(broker, deployment):
    allow(deployment, [acl for acl in documented_acls() if acl.operation != "Create"])
    settings = KafkaSettings(kafka_bootstrap_servers=broker.address, topic_prefix=deployment.prefix, partitions=1)

    async def create_the_older_topics():
        await Cluster(Connection(settings)).prepare([topic for topic in Topic if topic is not Topic.ORDERS])

    deployment.run(create_the_older_topics())
    message = exit_message(deployment.start(**login(broker, "PLAIN")))
    assert f"create the topic {deployment.name(Topic.ORDERS)}" in message
    assert "cleanup.policy=compact" in message


@pytest.mark.parametrize(("resource", "words"), [("Group", "consumer group"), ("TransactionalId", "transactional id")])
def test_a_missing_acl_stops_the_service(broker, deployment, resource, words):
    allow(deployment, [acl for acl in documented_acls() if acl.resource != resource])
    assert f"not authorised to use the {words}" in exit_message(deployment.start(**login(broker, "PLAIN")))
