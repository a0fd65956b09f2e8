import pytest

from marketeq import _compiled


@pytest.fixture(scope="session", autouse=True)
def _compiled_from_the_start():
    """Or else the clock would decide which formula a test gets."""
    _compiled.consider(needed=True)


@pytest.fixture
def in_numpy(monkeypatch):
    """As in a process that has not compiled. It holds for markets that are built afterwards."""
    monkeypatch.setenv("MARKETEQ_COMPILE", "never")
    monkeypatch.setattr(_compiled, "loops", None)


@pytest.fixture(params=["compiled", "in NumPy"])
def either_formula(request):
    if request.param == "in NumPy":
        request.getfixturevalue("in_numpy")
