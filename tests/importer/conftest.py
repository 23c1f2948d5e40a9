from functools import partial

import pytest

from tests.importer.files import run_import


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    return partial(run_import, tmp_path_factory.mktemp("import"))
