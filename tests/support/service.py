"""Real `rerail serve` processes, and a user's view of their topics."""

import asyncio
import json
import os
import secrets
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from prometheus_client.parser import text_string_to_metric_families

from rerail.model.parsing import dump
from rerail.stream.kafka.admin import Cluster
from rerail.stream.kafka.connection import Connection
from rerail.stream.kafka.requests import SetConfigRequest
from rerail.stream.kafka.scope import briefly
from rerail.stream.limits import KAFKA_MESSAGE_BYTES
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import INPUT_TOPICS, INPUTS, Topic

PATIENCE_SECONDS = int(os.environ.get("TEST_PATIENCE_SECONDS", "120"))
FIRST_START_SECONDS = 600  # the engine's kernels may have to be compiled
FAULTS = Path(__file__).with_name("faults")
OUTPUTS = tuple(topic for topic in Topic if topic not in (*INPUT_TOPICS, Topic.EVENTS, Topic.STATE))
QUICK = {"time_limit": 1, "session_timeout_seconds": 4, "partitions": 2}


def eventually(condition, seconds=PATIENCE_SECONDS):
    """The first true value of `condition()`."""
    started = time.monotonic()
    while not (value := condition()):
        assert time.monotonic() < started + seconds, f"still not so after {seconds} s"
        time.sleep(min(0.05, 0.003 + (time.monotonic() - started) / 20))
    return value


def environment(address, prefix, **settings):
    settings = {"kafka_bootstrap_servers": address, "topic_prefix": prefix, **settings}
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RERAIL_")}
    return inherited | {f"RERAIL_{name.upper()}": str(value) for name, value in settings.items() if value is not None}


class Response(NamedTuple):
    status: int
    text: str
    headers: dict


class Replica:
    """One `rerail serve`. Settings are given by name; with `faults`, see faults/sitecustomize.py."""

    def __init__(self, address, prefix, folder, *, faults=False, **settings):
        self.folder = Path(folder) / f"replica-{secrets.token_hex(3)}"
        self.folder.mkdir(parents=True)
        self.log = self.folder / "log.jsonl"
        variables = environment(address, prefix, **{"http_port": 0, **QUICK, **settings})
        if faults:
            variables["PYTHONPATH"] = os.pathsep.join(filter(None, [str(FAULTS), variables.get("PYTHONPATH")]))
            variables["TEST_FAULTS_FOLDER"] = str(self.folder)
        with open(self.log, "wb") as log:
            command = [sys.executable, "-m", "rerail", "serve"]
            self.process = subprocess.Popen(command, env=variables, cwd=self.folder, stdout=log, stderr=log)
        self._port = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def port(self):
        self._port = self._port or self.wait_for_log("listening")["port"]
        return self._port

    def get(self, path, method="GET", headers=None):
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", method=method, headers=headers or {})
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = opener.open(request, timeout=PATIENCE_SECONDS)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return Response(response.status, response.read().decode(), dict(response.headers))

    def unready_reasons(self):
        self._require_alive()
        return json.loads(self.get("/readyz").text)["reasons"]

    def wait_ready(self):
        eventually(lambda: not self.unready_reasons(), FIRST_START_SECONDS)
        return self

    def samples(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics").text)
        return [s for f in families for s in f.samples if s.name == name and labels.items() <= s.labels.items()]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def fleets(self):
        return {sample.labels["fleet"] for sample in self.samples("rerail_fleet_revision")}

    def logs(self, event=None, **fields):
        lines = self.log.read_text().split("\n")[:-1]
        records = [json.loads(line) for line in lines if line.startswith("{")]
        return [r for r in records if event in (None, r["event"]) and all(r.get(k) == v for k, v in fields.items())]

    def wait_for_log(self, event, **fields):
        return eventually(lambda: self.logs(event, **fields) or self._require_alive())[-1]

    def signal_in_transaction(self, role, number):
        """The next transaction of a "worker" or the "intake" sends this signal to the replica before it commits."""
        (self.folder / "request").write_text(str(int(number)))
        (self.folder / "request").rename(self.folder / f"signal-{role}")

    def hold_solves(self, holding=True):
        """While this is on, a solve does not end if all its events have ids that start with "held-"."""
        (self.folder / "hold").touch() if holding else (self.folder / "hold").unlink()

    def family(self):
        """The replica's process, its template and its solvers."""
        with suppress(psutil.NoSuchProcess):
            if self.process.poll() is None:
                return [own := psutil.Process(self.process.pid), *own.children(recursive=True)]
        return []

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(PATIENCE_SECONDS)

    def kill(self):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def _require_alive(self):
        assert self.process.poll() is None, f"rerail serve ended:\n{self.log.read_text()[-4000:]}"


class Message(NamedTuple):
    key: str | None
    value: dict | None
    seen_at: float


class Deployment:
    """A topic prefix of its own: replicas on it, a producer, and a reader of all that they commit."""

    def __init__(self, address, folder, partitions=QUICK["partitions"]):
        self.address, self.folder, self.partitions = address, folder, partitions
        self.prefix = f"test-{secrets.token_hex(4)}"
        self.replicas = []
        self.sent = {}
        self.messages = defaultdict(list)
        self.answers = {}  # by fleet and event id, the message of its revision
        self._loop = asyncio.new_event_loop()
        self._clients = None
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for replica in self.replicas:
            replica.kill()
        self.disconnect()
        self._loop.call_soon_threadsafe(self._loop.stop)

    def start(self, **settings):
        replica = Replica(self.address, self.prefix, self.folder, **{"partitions": self.partitions, **settings})
        self.replicas.append(replica)
        return replica

    def command(self, *words, **settings):
        variables = environment(self.address, self.prefix, **{"partitions": self.partitions, **settings})
        command = [sys.executable, "-m", "rerail", *map(str, words)]
        return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=PATIENCE_SECONDS)

    def name(self, topic):
        return f"{self.prefix}.{topic}"

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE_SECONDS)

    def administer(self, action):
        async def run():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.address)
            await admin.start()
            try:
                return await action(admin)
            finally:
                await admin.close()

        return self.run(run())

    def create(self, topic, partitions=None, **config):
        """With the broker's settings but for these, whose names have _ for a dot."""
        config = {name.replace("_", "."): str(value) for name, value in config.items()}
        new_topic = NewTopic(self.name(topic), partitions or self.partitions, 1, topic_configs=config)
        response = self.administer(lambda admin: admin.create_topics([new_topic]))
        assert [code for _, code, _ in response.topic_errors] == [0]

    def delete(self, *topics):
        self.disconnect()
        response = self.administer(lambda admin: admin.delete_topics(list(map(self.name, topics))))
        assert {code for _, code in response.topic_error_codes} == {0}

    def expire(self, *topics):
        """Delete all that these topics hold, which moves their start just as retention does."""
        places = [TopicPartition(self.name(topic), number) for topic in topics for number in range(self.partitions)]
        self.administer(lambda admin: admin.delete_records(dict.fromkeys(places, RecordsToDelete(-1))))

    def config(self, topic):
        resource = ConfigResource(ConfigResourceType.TOPIC, self.name(topic))
        (response,) = self.administer(lambda admin: admin.describe_configs([resource]))
        return {name: value for name, value, *_ in response.resources[0][-1]}

    def configure(self, topic, **config):
        change = SetConfigRequest(self.name(topic), {name.replace("_", "."): str(v) for name, v in config.items()})
        assert [code for code, *_ in self.administer(lambda admin: admin._send_request(change)).resources] == [0]

    def send(self, *events, **options):
        """Publish events without keys, as a careless producer would."""
        self.note(*events)
        self.send_raw(*((INPUTS[event.type], dump(event).encode()) for event in events), **options)

    def note(self, *events):
        """Tell the audit of events that are sent some other way."""
        for event in events:
            self.sent.setdefault((event.fleet_id, event.id), event)

    def send_raw(self, *messages, **options):
        """Publish (topic, value) pairs, and return where they went."""
        producer, _ = self.connect()

        async def publish():
            return await asyncio.gather(*[await producer.send(self.name(t), value, **options) for t, value in messages])

        return self.run(publish())

    def answer(self, event):
        """Wait for the revision that names this event."""
        return self.wait(lambda: self.answers.get((event.fleet_id, event.id))).value

    def ask(self, event):
        self.send(event)
        return self.answer(event)

    def rejection(self, **fields):
        return self.wait(lambda: self.values(Topic.REJECTED, **fields))[-1]

    def values(self, topic, **fields):
        values = [message.value for message in list(self.messages[topic]) if message.value is not None]
        return [value for value in values if all(value.get(name) == wanted for name, wanted in fields.items())]

    def compacted(self, topic):
        latest = {message.key: message.value for message in list(self.messages[topic])}
        return {key: value for key, value in latest.items() if value is not None}

    def uncommitted(self, topic):
        """All of a topic's records, also those of transactions that are open or were aborted."""

        async def read():
            records = []
            options = {"bootstrap_servers": self.address, "auto_offset_reset": "earliest", "fetch_max_wait_ms": 50}
            async with AIOKafkaConsumer(self.name(topic), **options) as consumer:
                for place, end in (await consumer.end_offsets(list(consumer.assignment()))).items():
                    while await consumer.position(place) < end:
                        records += (await consumer.getmany(place, timeout_ms=50)).get(place, [])
            return records

        return self.run(read())

    def catch_up(self):
        """Wait until every transaction that has begun is over, and read."""
        _, consumer = self.connect()

        async def read_to_the_ends():
            async with AIOKafkaConsumer(bootstrap_servers=self.address) as uncommitted:
                ends = await uncommitted.end_offsets(list(consumer.assignment()))
            for place, end in ends.items():
                while await consumer.position(place) < end:
                    await asyncio.sleep(0.02)

        self.run(read_to_the_ends())

    def connect(self):
        """Creates the topics, if no replica has."""
        self._clients = self._clients or self.run(self._connect())
        return self._clients

    def disconnect(self):
        """The next use reads the topics again from their start."""
        if self._clients:
            self._loop.call_soon_threadsafe(self._reading.cancel)
            for client in self._clients:
                self.run(briefly(client.stop()))
            self._clients, self.messages, self.answers = None, defaultdict(list), {}

    def wait(self, condition):
        self.connect()
        try:
            return eventually(condition)
        except AssertionError as error:
            logs = "\n\n".join(replica.log.read_text()[-3000:] for replica in self.replicas)
            raise AssertionError(f"{error}; the replicas' logs end:\n{logs}") from None

    async def _connect(self):
        settings = KafkaSettings(
            kafka_bootstrap_servers=self.address, topic_prefix=self.prefix, partitions=self.partitions
        )
        topics = await Cluster(Connection(settings)).prepare(list(Topic))
        producer = AIOKafkaProducer(
            bootstrap_servers=self.address, max_request_size=KAFKA_MESSAGE_BYTES, enable_idempotence=True
        )
        consumer = AIOKafkaConsumer(
            bootstrap_servers=self.address, isolation_level="read_committed", auto_offset_reset="earliest"
        )
        await producer.start()
        await consumer.start()
        consumer.assign([TopicPartition(self.name(t), n) for t in OUTPUTS for n in range(topics.partitions[t])])
        self._reading = asyncio.create_task(self._read(consumer))
        return producer, consumer

    async def _read(self, consumer):
        while True:
            batches = await consumer.getmany(timeout_ms=1000)
            seen_at = time.monotonic()
            for place, records in batches.items():
                topic = Topic(place.topic.rpartition(".")[2])
                for record in records:
                    message = Message(record.key and record.key.decode(), json.loads(record.value or "null"), seen_at)
                    self.messages[topic].append(message)
                    if topic is Topic.REVISIONS:
                        self.answers.update({(message.key, event_id): message for event_id in message.value["events"]})
