"""A real Prometheus scrapes a real replica, and the dashboard and the alerts are run against it."""

import http.client
import json
import re
import subprocess
from contextlib import closing
from urllib.parse import urlencode

import pytest
import yaml

from rerail.stream.topics import Topic
from tests.deploy.tools import DEPLOY, alert_rules, read_yaml, tool
from tests.support.fleets import Fleet
from tests.support.service import Deployment, eventually
from tools.broker import free_port, is_listening

DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/rerail.json").read_text())
QUERIES = [(panel["title"], target["expr"]) for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]


class Prometheus:
    """With the shipped configuration, but quicker, and with the replica's address in place of its DNS name."""

    def __init__(self, folder, replica):
        config = read_yaml("prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        (job,) = config["scrape_configs"]
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": [f"127.0.0.1:{replica.port}"]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.port = free_port()
        flags = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address=127.0.0.1:{self.port}",
        ]
        with open(folder / "prometheus.log", "wb") as log:
            self.process = subprocess.Popen([tool("prometheus"), *flags], cwd=folder, stdout=log, stderr=log)

    def close(self):
        self.process.kill()
        self.process.wait()

    def get(self, path):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read()

    def query(self, expression):
        status, body = self.get("/api/v1/query?" + urlencode({"query": expression}))
        assert status == 200, body
        return json.loads(body)["data"]["result"]

    def values(self, expression):
        return [row["value"][1] for row in self.query(expression) if row["value"][1] != "NaN"]


@pytest.fixture(scope="module")
def fleet():
    return Fleet("north", days=5)  # or its timetable would be running out


@pytest.fixture(scope="module")
def deployment(kafka, tmp_path_factory):
    tool("prometheus")
    with Deployment(kafka, tmp_path_factory.mktemp("monitored")) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def prometheus(deployment, fleet):
    """It has seen the replica before and after a demand update and a bad message."""
    replica = deployment.start(time_limit=60)
    with closing(Prometheus(deployment.folder, replica)) as prometheus:
        replica.wait_ready()
        policy = fleet.plan.policy.model_copy(update={"keep_accounts": True})
        deployment.ask(fleet.plan_event(fleet.plan.model_copy(update={"policy": policy})))
        deployment.ask(fleet.demand())
        eventually(lambda: is_listening(prometheus.port) and prometheus.get("/-/ready")[0] == 200)
        eventually(lambda: prometheus.values("rerail_fleet_revision == 2"))
        deployment.ask(fleet.demand(passengers=900))
        deployment.send_raw((Topic.PLANS, b"not a plan"))
        eventually(lambda: prometheus.values("rerail_fleet_revision == 3 and on () rerail_revisions_total == 3"))
        yield prometheus


@pytest.mark.parametrize(("title", "expression"), QUERIES, ids=[title for title, _ in QUERIES])
def test_each_dashboard_query_has_data(prometheus, fleet, title, expression):
    filled = expression.replace("$__rate_interval", "30m").replace("$fleet", fleet.id)
    assert prometheus.values(filled), f"{title}: no data for {filled}"


def test_the_dashboard_offers_the_fleets(prometheus, fleet):
    (variable,) = (each for each in DASHBOARD["templating"]["list"] if each["type"] == "query")
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert [row["metric"][label] for row in prometheus.query(metric)] == [fleet.id]


def test_prometheus_has_the_figures_of_the_revision(prometheus, deployment):
    (revision,) = deployment.values(Topic.REVISIONS, revision=3)
    (profit,) = prometheus.values("rerail_fleet_profit")
    assert float(profit) == pytest.approx(revision["figures"]["profit"])


def test_the_alerts_ask_only_for_series_that_exist(prometheus):
    selectors = {s for rule in alert_rules() for s in re.findall(r"(?:rerail|process)_\w+(?:\{.*?\})?", rule["expr"])}
    assert len(selectors) > 10
    assert [selector for selector in selectors if not prometheus.query(selector)] == []


def test_a_bad_message_raises_its_alert_and_no_other(prometheus):
    eventually(lambda: prometheus.query('ALERTS{alertname="RerailEventsRejected",alertstate="firing"}'))
    assert len(prometheus.query('ALERTS{alertstate="firing"}')) == 1


def test_an_idle_replica_has_no_lag_to_raise_an_alert(prometheus):
    eventually(lambda: prometheus.values("sum(rerail_consumer_lag_messages)") == ["0"])


def test_the_metrics_follow_the_naming_conventions(prometheus, deployment):
    text = deployment.replicas[0].get("/metrics").text
    done = subprocess.run([tool("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_no_http_request_changes_anything(prometheus, deployment, fleet):
    (replica,) = deployment.replicas
    routes = ["/", "/metrics", "/healthz", "/readyz", f"/fleets/{fleet.id}", f"/fleets/{fleet.id}/data"]
    # FastStream can serve these, one of them to publish messages.
    absent = ["/asyncapi", "/asyncapi/try", "/docs"]
    written = {topic: len(deployment.uncommitted(topic)) for topic in (Topic.EVENTS, Topic.STATE, Topic.REVISIONS)}
    for path in routes + absent:
        assert replica.get(path).status == (200 if path in routes else 404)
        assert {replica.get(path, method).status for method in ("POST", "PUT", "PATCH", "DELETE")} == {405}
    assert {topic: len(deployment.uncommitted(topic)) for topic in written} == written
    assert replica.metric("rerail_fleet_revision") == 3
