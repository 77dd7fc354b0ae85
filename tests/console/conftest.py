import pytest

from tests.support.console import client_of


@pytest.fixture
def client(desk):
    """Of a console with one unacknowledged alarm."""
    desk.observe()
    return client_of(desk)
