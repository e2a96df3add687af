import pytest

from tests.support.service import Deployment


@pytest.fixture
def deployment(kafka, tmp_path):
    with Deployment(kafka, tmp_path) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def shared(kafka, tmp_path_factory):
    """One deployment for a file whose tests each use a fleet of their own."""
    with Deployment(kafka, tmp_path_factory.mktemp("deployment")) as deployment:
        yield deployment
