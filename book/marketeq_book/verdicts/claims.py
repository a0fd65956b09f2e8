"""The paper's claims, each with the checks that test it and the fitted choices behind its runs."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from ..experiments import convex_programs, figures, tables, two_sets
from . import on_curves, on_failures, on_tables, rules
from .evidence import Runs
from .rules import Check

WEIGHTS = "weights as coefficients"
FLOOR = "the floor on desires"
ENDOWMENTS = "the concentrated endowments"
SCALE = "the scale of prices"

AS_WRITTEN = "as written"
CALIBRATED = "calibrated markets"
DILUTED = "diluted mix"
# The ending of the names of the runs under each reading.
_ENDINGS = {AS_WRITTEN: "", CALIBRATED: two_sets.SUFFIXES[3], DILUTED: "-diluted"}

# An iteration of tâtonnement reads a market's n² numbers. One of PATH or of Ipopt factorises a
# dense matrix, in some n³ operations.
_EVALUATION, _FACTORISATION = 2, 3

_RIVALS = "Ipopt", "the PATH-style solver"
_PROGRAMS = "The exchange program", "Eisenberg's"

# A claim's checks, from the ending of the names of the runs that they are to read.
Checks = Callable[[str], list[Check]]


class Trial(NamedTuple):
    """One claim under one reading of the paper."""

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


def judge(runs: Runs) -> list[Finding]:
    return [
        complementary_methods(runs),
        *of_observations(runs),
        *of_figures(runs),
        of_elasticity(runs),
        *of_other_generators(runs),
    ]


def verdicts(findings: list[Finding]) -> pd.DataFrame:
    """A row for each claim and reading."""
    rows = [
        (finding.claim, trial.reading, trial.verdict, finding.paper)
        for finding in findings
        for trial in finding.trials
    ]
    return pd.DataFrame(rows, columns=["claim", "reading", "verdict", "paper"])


def measures(findings: list[Finding]) -> pd.DataFrame:
    """A row for each check that a verdict rests on."""
    rows = [
        {"claim": finding.claim, "reading": trial.reading, "check": str(check)}
        | dict(zip(("value", "low", "high"), check.measured, strict=True))
        | {"at_least": check.at_least, "at_most": check.at_most, "source": check.source}
        | {"is_condition": check.is_condition}
        for finding in findings
        for trial in finding.trials
        for check in trial.checks
    ]
    return pd.DataFrame(rows)


def complementary_methods(runs: Runs) -> Finding:
    def checks(path: pd.DataFrame, tatonnement: pd.DataFrame, solver: str) -> list[Check]:
        return [
            on_failures.opposite_sides(path, tatonnement, solver),
            on_failures.rescued(path, tatonnement, solver),
        ]

    def by_path(ending: str) -> list[Check]:
        return checks(_path_itself(runs, ending), runs["tatonnement-beside-path" + ending], "PATH")

    def by_our_solver(ending: str) -> list[Check]:
        return checks(_our_solver(runs, ending), runs["tatonnement" + ending], "our solver")

    return _finding(
        "Complementary methods",
        "PATH and tâtonnement fail on opposite kinds of market, so each covers for the other.",
        "two-sets.ipynb#four-maps",
        [FLOOR, ENDOWMENTS],
        by_path,
        CALIBRATED,
        second_opinion=by_our_solver,
    )


def of_observations(runs: Runs) -> list[Finding]:
    return [
        _finding(
            "Observation 1",
            "PATH solves plain CES markets, but often fails on some nested ones.",
            "path.ipynb#path-itself",
            [FLOOR, ENDOWMENTS],
            lambda ending: on_failures.fails_only_when_nested(_path_itself(runs, ending)),
            CALIBRATED,
            second_opinion=lambda ending: on_failures.fails_only_when_nested(
                _our_solver(runs, ending)
            ),
        ),
        _finding(
            "Observation 2",
            "The exchange program compares favourably with PATH, and scales about as well.",
            "convex.ipynb#a-match-for-path",
            [FLOOR],
            lambda _: _program_against_path(runs),
            second_opinion=lambda _: [_program_by_the_clock(runs)],
        ),
        _finding(
            "Observation 3",
            "Tâtonnement solves plain CES markets and scales well, but often fails on some nested "
            "ones.",
            "tatonnement.ipynb#figures-5-and-6",
            [FLOOR, ENDOWMENTS],
            lambda _: [
                *on_failures.fails_only_when_nested(pd.concat([runs["5"], runs["6"]])),
                *_tatonnement_against_path(runs),
            ],
        ),
        _finding(
            "Observation 4",
            "Welfare adjustment converges if endowments are nearly proportional. If not, it mostly "
            "converges, but more slowly.",
            "welfare.ipynb#figures-9-and-10",
            [FLOOR, SCALE],
            lambda ending: on_failures.slows_at_one(
                pd.concat([runs["9" + ending], runs["10" + ending]])
            ),
            DILUTED,
        ),
    ]


def of_figures(runs: Runs) -> list[Finding]:
    eisenberg = runs["11"][runs["11"]["method"] == "Eisenberg"]
    return [
        _path_table("1", runs, [FLOOR]),
        _path_table("2", runs, [FLOOR, ENDOWMENTS]),
        _path_table("3", runs, []),
        _finding(
            "Figure 4",
            "PATH's time grows quickly with the size of the market.",
            "path.ipynb#larger-markets",
            [FLOOR],
            lambda ending: _curves(_growth_of_work, runs["path-4" + ending]),
            CALIBRATED,
            second_opinion=lambda ending: _curves(_growth_of_work, runs["4" + ending]),
        ),
        _tatonnement_table("5", runs, [FLOOR]),
        _tatonnement_table("6", runs, [FLOOR, ENDOWMENTS]),
        _finding(
            "Figure 7",
            "Tâtonnement's iterations do not grow with size, and past some size are level.",
            "tatonnement.ipynb#larger-markets",
            [FLOOR],
            lambda _: [
                *_parts(on_curves.no_growth, runs["7"]),
                *_curves(on_curves.level_count, runs["7"]),
            ],
        ),
        _finding(
            "Figure 8",
            "Tâtonnement's count grows quickly with the digits of accuracy.",
            "tatonnement.ipynb#more-digits",
            [FLOOR],
            lambda _: _parts(on_curves.dear_digits, runs["8"]),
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
                on_curves.fast_growth("part (a)", eisenberg, "seconds"),
                on_curves.as_fast(runs["11"], "smooth form", "Eisenberg", _PROGRAMS),
                on_failures.no_failure(pd.concat([runs["11"], runs["smooth-program"]])),
            ],
        ),
    ]


def of_elasticity(runs: Runs) -> Finding:
    kinds = runs["elasticity-kinds"]
    by_kind = kinds.groupby("family", sort=False)
    return _finding(
        "Higher elasticities",
        "Past some elasticity, the exchange program's time hardly grows.",
        "convex.ipynb#higher-elasticities",
        [FLOOR],
        lambda _: [
            *(on_curves.mild_growth(str(kind), part) for kind, part in by_kind),
            on_failures.no_failure(kinds),
        ],
    )


def of_other_generators(runs: Runs) -> list[Finding]:
    return [
        _finding(
            "PATH on other generators",
            "Whatever the generators, PATH's trouble lies where σt > σb.",
            "other-generators.ipynb",
            [FLOOR, ENDOWMENTS],
            lambda ending: [
                on_failures.fails_on_its_side("PATH", runs["path-pairs" + ending], ">")
            ],
            CALIBRATED,
        ),
        _finding(
            "Tâtonnement on other generators",
            "Whatever the generators, tâtonnement's trouble lies where σt < σb.",
            "other-generators.ipynb",
            [FLOOR, ENDOWMENTS],
            lambda _: [
                on_failures.fails_on_its_side("tâtonnement", runs["pairs-troubled"], "<"),
                on_failures.slower_below_the_diagonal(runs["pairs-tatonnement"]),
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
                for check in on_failures.slows_at_one(part, f"the runs with {kind} desires")
            ],
        ),
    ]


def _finding(
    claim: str,
    paper: str,
    link: str,
    choices: list[str],
    checks: Checks,
    fitted_reading: str | None = None,
    second_opinion: Checks = lambda _: [],
) -> Finding:
    readings = [AS_WRITTEN, fitted_reading] if fitted_reading else [AS_WRITTEN]
    trials = [
        Trial(reading, checks(_ENDINGS[reading]), second_opinion(_ENDINGS[reading]))
        for reading in readings
    ]
    return Finding(claim, paper, link, [WEIGHTS, *choices], trials)


def _path_itself(runs: Runs, ending: str) -> pd.DataFrame:
    return pd.concat([runs[f"path-{figure}{ending}"] for figure in "123"])


def _our_solver(runs: Runs, ending: str) -> pd.DataFrame:
    return pd.concat([runs[figure + ending] for figure in "123"])


def _path_table(figure: str, runs: Runs, choices: list[str]) -> Finding:
    return _finding(
        f"Figure {figure}",
        f"On the {figures.FAMILIES[figure]} family, PATH {_failures(figure, 'σt > σb')}. It is "
        "slowest where σt > σb.",
        f"path.ipynb#figure-{figure}",
        choices,
        lambda ending: on_tables.path_table(figure, runs[f"path-{figure}{ending}"]),
        CALIBRATED,
        second_opinion=lambda ending: on_tables.path_table(figure, runs[figure + ending]),
    )


def _tatonnement_table(figure: str, runs: Runs, choices: list[str]) -> Finding:
    """Both figures get the thresholds of Figure 6, whose tables vary more from seed to seed."""
    stricter = []
    if figure == "5":
        stricter = on_tables.tatonnement_table(figure, runs["5"], yardstick=runs["5"])[1:]
    return _finding(
        f"Figure {figure}",
        f"On the {figures.FAMILIES[figure]} family, tâtonnement {_failures(figure, 'σt < σb')}. "
        "A table has its iterations.",
        "tatonnement.ipynb#figures-5-and-6",
        choices,
        lambda _: on_tables.tatonnement_table(figure, runs[figure], yardstick=runs["6"]),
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
        lambda ending: on_tables.welfare_table(figure, runs[figure + ending]),
        DILUTED,
    )


def _failures(figure: str, side: str) -> str:
    failures = tables.published(figure).failures.to_numpy().sum()
    return f"fails {failures} times, always where {side}" if failures else "never fails"


def _parts(rule: Callable[[str, pd.DataFrame], Check], runs: pd.DataFrame) -> list[Check]:
    """A check on each part of a figure, such as 7a and 7b."""
    return [rule(f"part ({str(name)[-1]})", part) for name, part in runs.groupby("figure")]


def _curves(rule: Callable[[str, pd.DataFrame], Check], runs: pd.DataFrame) -> list[Check]:
    return [*_parts(rule, runs), on_failures.no_failure(runs)]


def _growth_of_work(name: str, runs: pd.DataFrame) -> Check:
    return on_curves.fast_growth(name, on_curves.with_work(runs, _FACTORISATION))


def _tatonnement_against_path(runs: Runs) -> list[Check]:
    """Like the paper, we compare the runs of Figure 7 with those of Figure 4."""
    path = on_curves.with_work(runs["path-4"], _FACTORISATION)
    return [
        on_curves.scales_as_well((f"Figure {name}", "PATH"), part, path, margin=0)
        for name, part in on_curves.with_work(runs["7"], _EVALUATION).groupby("figure")
    ]


def _program_against_path(runs: Runs) -> list[Check]:
    counted = on_curves.with_work(runs["smooth-program"], _FACTORISATION)
    ipopt, rival = (counted[counted["method"] == name] for name in ("Ipopt", convex_programs.MPSGE))
    return [
        on_curves.as_few_iterations(ipopt, rival, _RIVALS),
        on_curves.scales_as_well(_RIVALS, ipopt, rival, margin=0.3),
        on_failures.no_failure(pd.concat([ipopt, rival])),
    ]


def _program_by_the_clock(runs: Runs) -> Check:
    return on_curves.as_fast(runs["smooth-program"], "Ipopt", convex_programs.MPSGE, _RIVALS)
