"""List the paper's claims, each with its checks and the fitted choices behind its runs.

``runs`` is what ``evidence.gather`` returns. In it, "1" is our solver on Figure 1, and "path-1" is
PATH itself. The runs under a fitted reading have the same name with a suffix.
"""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from ..experiments import convex_programs, figures, tables, two_sets
from ..experiments.sweeps import select
from . import checks, rules
from .evidence import Runs
from .rules import Check

WEIGHTS = "weights as coefficients"
FLOOR = "the floor on desires"
ENDOWMENTS = "the concentrated endowments"
SCALE = "the scale of prices"

AS_WRITTEN = "as written"
CALIBRATED = "calibrated markets"
DILUTED = "diluted mix"
_SUFFIXES = {AS_WRITTEN: "", CALIBRATED: two_sets.SUFFIXES[3], DILUTED: "-diluted"}

# An iteration of tâtonnement reads a market's n² numbers. One of PATH or of Ipopt factorises a
# dense matrix, in some n³ operations.
_EVALUATION_POWER = 2
_FACTORISATION_POWER = 3

_RIVALS = "Ipopt", "the PATH-style solver"  # of Observation 2

# This returns a claim's checks, given the suffix of the runs that they are to read.
Checks = Callable[[str], list[Check]]


class Trial(NamedTuple):
    """A trial tests one claim under one reading of the paper."""

    reading: str
    checks: list[Check]
    second_opinion: list[Check]  # shown beside the checks, and no part of the verdict

    @property
    def verdict(self) -> str:
        return rules.verdict(self.checks)


class Finding(NamedTuple):
    claim: str
    paper: str  # what it says
    link: str  # to the evidence
    rests_on: list[str]
    trials: list[Trial]  # as written, and then under our fitted reading if there is one


def findings(runs: Runs) -> list[Finding]:
    """Test every claim, in the order of the table of verdicts."""
    return [
        _complementary_methods(runs),
        *_of_observations(runs),
        *_of_figures(runs),
        _of_elasticity(runs),
        *_of_other_generators(runs),
    ]


def verdicts(findings: list[Finding]) -> pd.DataFrame:
    """Return the table of verdicts, with a row for each claim and reading."""
    rows = [
        (finding.claim, trial.reading, trial.verdict, finding.paper)
        for finding in findings
        for trial in finding.trials
    ]
    return pd.DataFrame(rows, columns=["claim", "reading", "verdict", "paper"])


def measures(findings: list[Finding]) -> pd.DataFrame:
    """Return a table with a row for each check that a verdict rests on."""
    rows = [
        {
            "claim": finding.claim,
            "reading": trial.reading,
            "check": str(check),
            "value": check.measured.value,
            "low": check.measured.low,
            "high": check.measured.high,
            "at_least": check.at_least,
            "at_most": check.at_most,
            "source": check.source,
            "is_condition": check.is_condition,
        }
        for finding in findings
        for trial in finding.trials
        for check in trial.checks
    ]
    return pd.DataFrame(rows)


def _complementary_methods(runs: Runs) -> Finding:
    def on_both(path: pd.DataFrame, tatonnement: pd.DataFrame, solver: str) -> list[Check]:
        return [
            checks.opposite_sides(path, tatonnement, solver),
            checks.rescued(path, tatonnement, solver),
        ]

    def by_path(suffix: str) -> list[Check]:
        return on_both(_path_itself(runs, suffix), runs["tatonnement-beside-path" + suffix], "PATH")

    def by_our_solver(suffix: str) -> list[Check]:
        return on_both(_our_solver(runs, suffix), runs["tatonnement" + suffix], "our solver")

    return _finding(
        "Complementary methods",
        "PATH and tâtonnement fail on opposite kinds of market, so each covers for the other.",
        "two-sets.ipynb#four-maps",
        [FLOOR, ENDOWMENTS],
        by_path,
        CALIBRATED,
        second_opinion=by_our_solver,
    )


def _of_observations(runs: Runs) -> list[Finding]:
    return [
        _finding(
            "Observation 1",
            "PATH solves plain CES markets, but often fails on some nested ones.",
            "path.ipynb#path-itself",
            [FLOOR, ENDOWMENTS],
            lambda suffix: checks.fails_only_when_nested(_path_itself(runs, suffix)),
            CALIBRATED,
            second_opinion=lambda suffix: checks.fails_only_when_nested(_our_solver(runs, suffix)),
        ),
        _finding(
            "Observation 2",
            "The exchange program compares favourably with PATH, and scales about as well.",
            "convex.ipynb#a-match-for-path",
            [FLOOR],
            lambda _: _program_against_path(runs),
            second_opinion=lambda _: [
                checks.as_fast(runs["smooth-program"], "Ipopt", convex_programs.MPSGE, _RIVALS)
            ],
        ),
        _finding(
            "Observation 3",
            "Tâtonnement solves plain CES markets and scales well, but often fails on some nested "
            "ones.",
            "tatonnement.ipynb#figures-5-and-6",
            [FLOOR, ENDOWMENTS],
            lambda _: [
                *checks.fails_only_when_nested(pd.concat([runs["5"], runs["6"]])),
                *_tatonnement_against_path(runs),
            ],
        ),
        _finding(
            "Observation 4",
            "Welfare adjustment converges if endowments are nearly proportional. If not, it mostly "
            "converges, but more slowly.",
            "welfare.ipynb#figures-9-and-10",
            [FLOOR, SCALE],
            lambda suffix: checks.slows_at_one(
                pd.concat([runs["9" + suffix], runs["10" + suffix]])
            ),
            DILUTED,
        ),
    ]


def _of_figures(runs: Runs) -> list[Finding]:
    eisenberg = select(runs["11"], method="Eisenberg")
    return [
        _path_table("1", runs, [FLOOR]),
        _path_table("2", runs, [FLOOR, ENDOWMENTS]),
        _path_table("3", runs, []),
        _finding(
            "Figure 4",
            "PATH's time grows quickly with the size of the market.",
            "path.ipynb#larger-markets",
            [FLOOR],
            lambda suffix: _each_curve(_growth_of_work, runs["path-4" + suffix]),
            CALIBRATED,
            second_opinion=lambda suffix: _each_curve(_growth_of_work, runs["4" + suffix]),
        ),
        _tatonnement_table("5", runs, [FLOOR]),
        _tatonnement_table("6", runs, [FLOOR, ENDOWMENTS]),
        _finding(
            "Figure 7",
            "Tâtonnement's iterations do not grow with size, and past some size are level.",
            "tatonnement.ipynb#larger-markets",
            [FLOOR],
            lambda _: [
                *_each_part(checks.no_growth, runs["7"]),
                *_each_curve(checks.iterations_level_off, runs["7"]),
            ],
        ),
        _finding(
            "Figure 8",
            "Tâtonnement's count grows quickly with the digits of accuracy.",
            "tatonnement.ipynb#more-digits",
            [FLOOR],
            lambda _: _each_part(checks.growth_per_digit, runs["8"]),
        ),
        _welfare_table("9", runs, [SCALE]),
        _welfare_table("10", runs, [FLOOR, SCALE]),
        _finding(
            "Figure 11",
            "Eisenberg's program slows sharply with size. The exchange program is faster, and "
            "compares favourably with PATH.",
            "convex.ipynb#larger-markets",
            [FLOOR],
            lambda _: [
                _program_against_path(runs)[0],
                checks.fast_growth("part (a)", eisenberg, "seconds"),
                checks.as_fast(
                    runs["11"], "smooth form", "Eisenberg", ("The exchange program", "Eisenberg's")
                ),
                checks.no_failure(pd.concat([runs["11"], runs["smooth-program"]])),
            ],
        ),
    ]


def _of_elasticity(runs: Runs) -> Finding:
    kinds = runs["elasticity-kinds"]
    by_kind = kinds.groupby("family", sort=False)
    return _finding(
        "Higher elasticities",
        "Past some elasticity, the exchange program's time hardly grows.",
        "convex.ipynb#higher-elasticities",
        [FLOOR],
        lambda _: [
            *(checks.mild_growth(str(kind), part) for kind, part in by_kind),
            checks.no_failure(kinds),
        ],
    )


def _of_other_generators(runs: Runs) -> list[Finding]:
    return [
        _finding(
            "PATH on other generators",
            "Whatever the generators, PATH's trouble lies where σt > σb.",
            "other-generators.ipynb",
            [FLOOR, ENDOWMENTS],
            lambda suffix: [checks.fails_on_its_side("PATH", runs["path-pairs" + suffix], ">")],
            CALIBRATED,
        ),
        _finding(
            "Tâtonnement on other generators",
            "Whatever the generators, tâtonnement's trouble lies where σt < σb.",
            "other-generators.ipynb",
            [FLOOR, ENDOWMENTS],
            lambda _: [
                checks.fails_on_its_side("tâtonnement", runs["pairs-troubled"], "<"),
                checks.slower_below_the_diagonal(runs["pairs-tatonnement"]),
            ],
        ),
        _finding(
            "Welfare adjustment on other generators",
            "Other desires give welfare adjustment the pattern of Figures 9 and 10.",
            "other-generators.ipynb",
            [FLOOR, SCALE],
            lambda _: [
                check
                for kind, part in runs["pairs-welfare"].groupby("family")
                for check in checks.slows_at_one(part, f"the runs with {kind} desires")
            ],
        ),
    ]


def _finding(
    claim: str,
    paper: str,
    link: str,
    choices: list[str],
    checks_of: Checks,
    fitted_reading: str | None = None,
    second_opinion: Checks = lambda _: [],
) -> Finding:
    """Test a claim as written, and under its fitted reading if it has one."""
    readings = [AS_WRITTEN, fitted_reading] if fitted_reading else [AS_WRITTEN]
    trials = [
        Trial(reading, checks_of(_SUFFIXES[reading]), second_opinion(_SUFFIXES[reading]))
        for reading in readings
    ]
    return Finding(claim, paper, link, [WEIGHTS, *choices], trials)


def _path_itself(runs: Runs, suffix: str) -> pd.DataFrame:
    return pd.concat([runs[f"path-{figure}{suffix}"] for figure in "123"])


def _our_solver(runs: Runs, suffix: str) -> pd.DataFrame:
    return pd.concat([runs[figure + suffix] for figure in "123"])


def _path_table(figure: str, runs: Runs, choices: list[str]) -> Finding:
    return _finding(
        f"Figure {figure}",
        f"On the {figures.FAMILIES[figure]} family, PATH {_describe_failures(figure, 'σt > σb')}. "
        "It is slowest where σt > σb.",
        f"path.ipynb#figure-{figure}",
        choices,
        lambda suffix: checks.path_table(figure, runs[f"path-{figure}{suffix}"]),
        CALIBRATED,
        second_opinion=lambda suffix: checks.path_table(figure, runs[figure + suffix]),
    )


def _tatonnement_table(figure: str, runs: Runs, choices: list[str]) -> Finding:
    """Test Figure 5 or 6 by the thresholds of Figure 6, whose tables vary more between seeds."""
    stricter = []
    if figure == "5":
        stricter = checks.tatonnement_table(figure, runs["5"], yardstick=runs["5"])[1:]
    return _finding(
        f"Figure {figure}",
        f"On the {figures.FAMILIES[figure]} family, tâtonnement "
        f"{_describe_failures(figure, 'σt < σb')}, and takes the iterations in the paper's table.",
        "tatonnement.ipynb#figures-5-and-6",
        choices,
        lambda _: checks.tatonnement_table(figure, runs[figure], yardstick=runs["6"]),
        second_opinion=lambda _: stricter,
    )


def _welfare_table(figure: str, runs: Runs, choices: list[str]) -> Finding:
    means = tables.published(figure).mean
    return _finding(
        f"Figure {figure}",
        f"With {figures.FAMILIES[figure]} desires, welfare adjustment takes at most "
        f"{means.iloc[:, :-1].max(axis=None):g} iterations for β < 1, and up to "
        f"{means.max(axis=None):g} at β = 1.",
        "welfare.ipynb#figures-9-and-10",
        choices,
        lambda suffix: checks.welfare_table(figure, runs[figure + suffix]),
        DILUTED,
    )


def _describe_failures(figure: str, side: str) -> str:
    failures = tables.published(figure).failures.to_numpy().sum()
    return f"fails {failures} times, always where {side}" if failures else "never fails"


def _each_part(rule: Callable[[str, pd.DataFrame], Check], runs: pd.DataFrame) -> list[Check]:
    """Apply a check to each part of a figure, such as 7a and 7b."""
    return [rule(f"part ({str(name)[-1]})", part) for name, part in runs.groupby("figure")]


def _each_curve(rule: Callable[[str, pd.DataFrame], Check], runs: pd.DataFrame) -> list[Check]:
    """Apply a check to each part of a figure, and check that no run fails."""
    return [*_each_part(rule, runs), checks.no_failure(runs)]


def _growth_of_work(name: str, runs: pd.DataFrame) -> Check:
    return checks.fast_growth(name, checks.with_work(runs, _FACTORISATION_POWER))


def _tatonnement_against_path(runs: Runs) -> list[Check]:
    """Like the paper, compare the runs of Figure 7 with those of Figure 4."""
    path = checks.with_work(runs["path-4"], _FACTORISATION_POWER)
    return [
        checks.scales_as_well((f"Figure {name}", "PATH"), part, path, margin=0)
        for name, part in checks.with_work(runs["7"], _EVALUATION_POWER).groupby("figure")
    ]


def _program_against_path(runs: Runs) -> list[Check]:
    counted = checks.with_work(runs["smooth-program"], _FACTORISATION_POWER)
    ipopt, rival = (select(counted, method=name) for name in ("Ipopt", convex_programs.MPSGE))
    return [
        checks.as_few_iterations(ipopt, rival, _RIVALS),
        checks.scales_as_well(_RIVALS, ipopt, rival, margin=0.3),
        checks.no_failure(pd.concat([ipopt, rival])),
    ]
