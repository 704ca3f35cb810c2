import compileall

import pytest

from tests.projects import Project
from tests.references import ROOT


def pytest_configure(config):
    """Compile sgct once. With PYTHONDONTWRITEBYTECODE set, every job would do so again."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(ROOT / "sgct", quiet=1)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
