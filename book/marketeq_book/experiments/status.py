"""Describe the machine, the packages and the chapters of a build, for the status page."""

import datetime
import platform
from importlib import metadata
from pathlib import Path

import joblib
import pandas as pd

from . import results

_PACKAGES = (
    "marketeq numpy scipy numba cvxpy clarabel casadi pandas joblib matplotlib papermill "
    "jupyter-book"
)


def versions() -> pd.DataFrame:
    found = {"Python": platform.python_version()}
    found |= {name: metadata.version(name) for name in _PACKAGES.split()}
    return pd.DataFrame({"package": list(found), "version": list(found.values())})


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    return f"{platform.system()}, {processor}, {joblib.cpu_count()} cores"


def today() -> str:
    return datetime.datetime.now(datetime.UTC).date().isoformat()


def chapters() -> pd.DataFrame:
    """Return each chapter's time and parameters. Outside a build, the table has no rows."""
    return results.recall(
        "build", lambda: pd.DataFrame(columns=["chapter", "seconds", "parameters"])
    )
