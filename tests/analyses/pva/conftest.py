import pytest

from lekdb.analyses.pva import report as pva


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small run's time; test_command.py draws."""
    monkeypatch.setattr(pva, "_population", lambda key, tables: None)
