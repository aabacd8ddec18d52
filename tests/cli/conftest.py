import pytest

from tests.support.pool import pooled


@pytest.fixture
def one_backend(dsn):
    with pooled(dsn):
        yield
