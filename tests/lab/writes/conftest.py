import pytest

from cyclewise.lab.writes import writer


@pytest.fixture
def in_many_parts(monkeypatch):
    """More than a station's post is then a large write, and each transaction takes one cell."""
    monkeypatch.setattr(writer, "TRANSACTION_COST", 150)
