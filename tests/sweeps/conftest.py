import pytest

from cli.conftest import run  # noqa: F401


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.h5"
