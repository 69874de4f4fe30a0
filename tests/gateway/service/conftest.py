from contextlib import ExitStack

import pytest

from tests.gateway.service.installation import Installation


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    with ExitStack() as stack:
        yield lambda *roles, **options: Installation(tmp_path, stack, roles, **options)
