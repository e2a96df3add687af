"""A real `rerail follow` process, for the fleet "line"."""

import json
import subprocess
import sys
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from tests.support.service import PATIENCE_SECONDS, environment, eventually

KEY = "s3cret-key"


class Follower:
    def __init__(self, deployment, server, log, trusted=None, **settings):
        settings |= {"feed_key": KEY, "feed_poll_seconds": 0.1, "metrics_port": 0, "partitions": deployment.partitions}
        variables = environment(deployment.address, deployment.prefix, **settings)
        variables |= {"SSL_CERT_FILE": str(trusted)} if trusted else {}
        command = [sys.executable, "-m", "rerail", "follow", f"{server.url}?also={KEY}", "--fleet", "line"]
        self.log = log
        with open(log, "wb") as file:
            self.process = subprocess.Popen(command, env=variables, stdout=file, stderr=file)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def logs(self, start):
        assert self.process.poll() is None, self.log.read_text()
        records = map(json.loads, self.log.read_text().split("\n")[:-1])
        return [record for record in records if record["event"].startswith(start)]

    def metric(self, name, **labels):
        url = f"http://127.0.0.1:{eventually(lambda: self.logs('following'))[0]['metrics_port']}/metrics"
        with urllib.request.urlopen(url, timeout=PATIENCE_SECONDS) as response:
            families = text_string_to_metric_families(response.read().decode())
        (value,) = (
            s.value for f in families for s in f.samples if s.name == name and labels.items() <= s.labels.items()
        )
        return value
