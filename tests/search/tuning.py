"""Change the search's tuning values for one test."""

from rankmix._search.config import TUNING


def tune(monkeypatch, **values):
    for name, value in values.items():
        assert hasattr(TUNING, name)
        monkeypatch.setitem(vars(TUNING), name, value)
