import os

import pytest

pytest.register_assert_rewrite("tests.engine.answers")
pytest_plugins = ["tests.support.kafka_fixtures"]


def _refuse_skip_in_ci(report):
    """A test may skip for want of a tool on a user's machine. In CI that would hide a missing install step."""
    if os.environ.get("CI", "").lower() == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"Nothing may skip in CI. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip_in_ci((yield))
