"""One Apache Kafka node on loopback, for tests and for `make broker`. It needs only Python's standard library."""

import argparse
import fcntl
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

POM = Path(__file__).with_name("kafka.pom.xml")
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
CLUSTER_ID = "cmVyYWlsLXRlc3QtYnJvaw"
START_SECONDS = 180
QUICK_START = ["-Xms128m", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 6000,
    "log.cleaner.dedupe.buffer.size": 8 * 2**20,
    "log.cleaner.backoff.ms": 200,
    "log.index.size.max.bytes": 2**20,
}


def missing_tools():
    return [tool for tool in ("java", "mvn") if shutil.which(tool) is None]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def jars():
    """The folder of Kafka's jars, downloaded on first use."""
    cache = Path(__file__).parents[1] / ".cache"
    cache.mkdir(exist_ok=True)
    folder = cache / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    with open(cache / "kafka.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            partial = folder.with_suffix(".partial")
            subprocess.run(["mvn", "-q", "-B", "-f", POM, COPY_JARS, f"-DoutputDirectory={partial}"], check=True)
            partial.rename(folder)
    return folder


class Broker:
    """A node that keeps its ports and data over `stop` and `start`.

    It always has a PLAINTEXT listener at `address`. `listeners` maps the names of further ones to their security
    protocols, and `addresses` gives their addresses. `format_arguments` go to Kafka's storage tool (`--add-scram`).
    `plugins` is a folder of further classes.
    """

    def __init__(self, folder, *, port=None, properties=None, listeners=None, format_arguments=(), plugins=None):
        self.folder = Path(folder)
        self.log = self.folder / "broker.log"
        self.process = None
        protocols = {"PLAINTEXT": "PLAINTEXT", **(listeners or {}), "CONTROLLER": "PLAINTEXT"}
        self.ports = {name: free_port() for name in protocols} | ({"PLAINTEXT": port} if port else {})
        self.addresses = {name: f"127.0.0.1:{port}" for name, port in self.ports.items()}
        self.address = self.addresses["PLAINTEXT"]
        endpoints = ",".join(f"{name}://{address}" for name, address in self.addresses.items())
        self._class_path = [] if plugins is None else [str(plugins)]
        self._format_arguments = list(format_arguments)
        self._properties = {
            **SINGLE_NODE,
            "log.dirs": self.folder / "data",
            "listeners": endpoints,
            "advertised.listeners": endpoints,
            "listener.security.protocol.map": ",".join(f"{name}:{protocol}" for name, protocol in protocols.items()),
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            **(properties or {}),
        }

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        config = self.folder / "server.properties"
        config.write_text("".join(f"{name}={value}\n" for name, value in self._properties.items()))
        java = ["java", *QUICK_START, "-cp", os.pathsep.join([f"{jars()}/*", *self._class_path])]
        with open(self.log, "ab") as log:
            if not (self.folder / "data").exists():
                storage_tool = [*java, "kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", config]
                if subprocess.run([*storage_tool, *self._format_arguments], stdout=log, stderr=log).returncode:
                    raise self._failure()
            written = self.log.stat().st_size
            self.process = subprocess.Popen([*java, "kafka.Kafka", config], stdout=log, stderr=log)
        deadline = time.monotonic() + START_SECONDS
        while not self._has_started(written):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise self._failure()
            time.sleep(0.2)
        return self

    def stop(self, *, gracefully=False):
        if self.process is not None:
            self.process.send_signal(signal.SIGTERM if gracefully else signal.SIGKILL)
            self.process.wait()
            self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def _has_started(self, log_position):
        with open(self.log, "rb") as log:
            log.seek(log_position)
            return b"Kafka Server started" in log.read()

    def _failure(self):
        return RuntimeError(f"Kafka did not start:\n{self.log.read_text(errors='replace')[-4000:]}")


def main():
    parser = argparse.ArgumentParser(description="Run Apache Kafka on 127.0.0.1 until Ctrl-C. Its data is not kept.")
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--download-only", action="store_true", help="fetch the jars and stop")
    args = parser.parse_args()
    if missing := missing_tools():
        sys.exit(f"Kafka needs Java 17 or later and Maven; not found: {', '.join(missing)}")
    jars()
    if args.download_only:
        return
    if is_listening(args.port):
        sys.exit(f"Port {args.port} is in use. Is a broker running already?")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="rerail-kafka-") as folder:
        broker = Broker(folder, port=args.port)
        try:
            broker.start()
            print(f"Kafka is ready on {broker.address}; its log is {broker.log}. Ctrl-C stops it.", flush=True)
            sys.exit(broker.process.wait())
        except KeyboardInterrupt:
            pass
        finally:
            broker.stop()


if __name__ == "__main__":
    main()
