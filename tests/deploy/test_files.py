"""The deployment files pass their tools' checks, and agree with the service and the docs."""

import re
import shutil
import subprocess
from importlib.metadata import version

import pytest
import yaml

from rerail.stream.settings import Settings
from tests.deploy.tools import DEPLOY, ROOT, alert_rules, read_yaml, run

IMAGE = f"rerail:{version('rerail')}"


def settings_from(variables):
    fields = {name.removeprefix("RERAIL_").lower(): value for name, value in variables.items()}
    assert fields.keys() <= Settings.model_fields.keys()
    return Settings.load(**fields)


def longest_solve(settings):
    return settings.time_limit + settings.solver_grace_seconds


def kustomize(folder, scratch):
    """The objects by kind, once they have passed Kubernetes' own schemas. The services are a list."""
    (scratch / "all.yaml").write_text(run("kubectl", "kustomize", folder))
    run("kubernetes-validate", "--strict", scratch / "all.yaml")
    items = list(yaml.safe_load_all((scratch / "all.yaml").read_text()))
    services = [item for item in items if item["kind"] == "Service"]
    return {item["kind"]: item for item in items} | {"Service": services}


def test_the_dockerfile_is_clean_and_ends_as_an_ordinary_user():
    run("hadolint", "Dockerfile")
    users = re.findall(r"^USER (\d+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    assert int(users[-1]) > 0


def test_the_build_context_holds_what_the_dockerfile_copies():
    copies = re.findall(r"^COPY (?!--from)(.*) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    sources = {source for line in copies for source in line.split()}
    assert sources == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / source).exists() for source in sources)


def test_compose_is_valid_and_opens_ports_to_this_machine_only():
    has_plugin = subprocess.run("docker compose version", shell=True, capture_output=True).returncode == 0
    run(*(["docker", "compose"] if has_plugin else ["docker-compose"]), "-f", DEPLOY / "compose.yaml", "config")
    services = read_yaml("compose.yaml")["services"]
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        assert all((DEPLOY / v.split(":")[0]).is_dir() for v in service.get("volumes", []) if v.startswith("."))
    settings = settings_from(services["rerail"]["environment"])
    assert f"://{settings.kafka_bootstrap_servers}" in services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert int(services["rerail"]["stop_grace_period"].removesuffix("s")) > longest_solve(settings)
    assert services["rerail"]["image"] == IMAGE


def test_the_manifests_are_valid_and_leave_room_for_a_solve(tmp_path):
    objects = kustomize(DEPLOY / "kubernetes", tmp_path)
    settings = settings_from(objects["ConfigMap"]["data"])
    template = objects["Deployment"]["spec"]["template"]
    (container,) = template["spec"]["containers"]
    assert template["spec"]["terminationGracePeriodSeconds"] > longest_solve(settings)
    limit_mb = 1024 * int(container["resources"]["limits"]["memory"].removesuffix("Gi"))
    assert limit_mb > 3 * settings.solvers * settings.solver_memory_mb
    assert container["ports"] == [{"name": "http", "containerPort": settings.http_port}]
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert container["image"] == IMAGE
    assert [service["spec"]["selector"] for service in objects["Service"]] == [template["metadata"]["labels"]] * 2


def test_the_overlay_in_the_docs_builds(tmp_path):
    (overlay,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)
    shutil.copytree(DEPLOY / "kubernetes", tmp_path / "deploy/kubernetes")
    (tmp_path / "production").mkdir()
    (tmp_path / "production/kustomization.yaml").write_text(overlay)
    objects = kustomize(tmp_path / "production", tmp_path)
    variables = objects["ConfigMap"]["data"]
    (container,) = objects["Deployment"]["spec"]["template"]["spec"]["containers"]
    assert container["image"] != IMAGE
    mounts = tuple(mount["mountPath"] for mount in container["volumeMounts"])
    files = {name: __file__ for name, path in variables.items() if name.endswith("_FILE") and path.startswith(mounts)}
    assert settings_from(variables | files).kafka_security_protocol == "SASL_SSL"


def test_the_prometheus_configuration_and_the_alert_tests_pass():
    run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run("promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml")


@pytest.mark.parametrize("alert", [rule["alert"] for rule in alert_rules()])
def test_each_alert_is_tested_both_ways_and_has_advice(alert):
    cases = [case for test in read_yaml("prometheus/alerts.test.yml")["tests"] for case in test["alert_rule_test"]]
    assert {bool(case["exp_alerts"]) for case in cases if case["alertname"] == alert} == {False, True}
    assert f"| `{alert}` |" in (ROOT / "docs/operations.md").read_text()
