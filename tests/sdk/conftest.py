import pytest

from tests.sdk.process import Sidecar


@pytest.fixture
def sidecar(tmp_path):
    """Not started yet."""
    sidecar = Sidecar(tmp_path)
    yield sidecar
    sidecar.kill()
