import signal

import pytest

from marketeq import _compiled

OF_THE_BOOK = ["book", "test_bench.py", "test_build_book.py", "test_pages.py", "test_project.py"]


def pytest_addoption(parser):
    parser.addoption("--library-only", action="store_true", help="skip what needs the book's tools")


def pytest_ignore_collect(collection_path, config):
    is_the_books = collection_path.parent.name == "tests" and collection_path.name in OF_THE_BOOK
    return (is_the_books and config.getoption("--library-only")) or None


@pytest.fixture(scope="session", autouse=True)
def _one_formula_from_the_start():
    """Or else the order of the tests would decide which formula each gets.

    It is the compiled one, unless MARKETEQ_COMPILE=never asks for the NumPy that users start in.
    """
    _compiled.load_if_worthwhile(needed=True)


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_interrupts():
    """A shell starts its background jobs with Ctrl-C ignored, and their children inherit that."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture
def in_numpy(monkeypatch):
    """As in a process that has not compiled. It holds for markets that are built afterwards."""
    monkeypatch.setenv("MARKETEQ_COMPILE", "never")
    monkeypatch.setattr(_compiled, "loops", None)


@pytest.fixture(params=["compiled", "in NumPy"])
def either_formula(request):
    if request.param == "in NumPy":
        request.getfixturevalue("in_numpy")
