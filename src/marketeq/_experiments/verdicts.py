"""What replicated: a few checks for each figure and observation, and one rule over them."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from . import tables

Runs = Mapping[str, pd.DataFrame]


class Check(NamedTuple):
    what: str
    value: float
    at_least: float = float("-inf")
    at_most: float = float("inf")

    @property
    def holds(self) -> bool:
        return bool(self.at_least <= self.value <= self.at_most)

    def __str__(self) -> str:
        bounds = ("≥", self.at_least), ("≤", self.at_most)
        needs = " and ".join(f"{sign} {x:g}" for sign, x in bounds if abs(x) < float("inf"))
        rule = f"(needs {needs})".replace(" ", "\N{NO-BREAK SPACE}")
        return f"{'✓' if self.holds else '✗'} {self.what}: {self.value:.3g} {rule}"


class Finding(NamedTuple):
    subject: str
    paper: str
    checks: list[Check]

    @property
    def verdict(self) -> str:
        held = [check.holds for check in self.checks]
        return "replicated" if all(held) else "partly replicated" if any(held) else "not replicated"


def of_figures(runs: Runs) -> list[Finding]:
    """``runs`` maps each figure's number to its runs."""
    return [
        *(_path_table(figure, runs[figure]) for figure in "123"),
        Finding(
            "Figure 4",
            "PATH's time grows quickly with size, on markets where it does not fail.",
            [
                *(
                    Check(f"slope of time, {part}", tables.slope(group), at_least=1)
                    for part, group in runs["4"].groupby("figure")
                ),
                Check("failed runs", runs["4"]["failed"].sum(), at_most=0),
            ],
        ),
        *(_tatonnement_table(figure, runs[figure]) for figure in "56"),
        Finding(
            "Figure 7",
            "Past some size, tâtonnement needs hardly more iterations on larger markets.",
            [
                Check(f"slope of iterations, {part}", tables.slope(g, "iterations"), at_most=0.3)
                for part, g in runs["7"].groupby("figure")
            ],
        ),
        Finding(
            "Figure 8",
            "Iterations grow quickly with the digits of accuracy.",
            [
                Check(f"growth per digit, {part}", tables.growth_per_digit(group), at_least=2)
                for part, group in runs["8"].groupby("figure")
            ],
        ),
        *(_welfare_table(figure, runs[figure]) for figure in ("9", "10")),
        _programs(runs["11"]),
    ]


def of_observations(runs: Runs) -> list[Finding]:
    path = pd.concat([runs[figure] for figure in "123"])
    tatonnement = pd.concat([runs[figure] for figure in "56"])
    welfare = pd.concat([runs["9"], runs["10"]])
    near, far = welfare[welfare["beta"] < 1], welfare[welfare["beta"] == 1]
    exchange = _by_method(runs["11"][runs["11"]["figure"] == "11b"])
    path_failures = tables.failures_by_side(tables.summarise(path).failures)
    return [
        Finding(
            "Observation 1",
            "PATH solves CES markets, but often fails on some nested ones.",
            [
                Check("share of CES runs that fail", _failing(path, nested=False), at_most=0.05),
                Check("share of nested runs that fail", _failing(path, nested=True), at_least=0.05),
            ],
        ),
        Finding(
            "Observation 2",
            "The exchange program is a match for PATH, and scales as well.",
            [
                _smooth_against_path(exchange),
                Check(
                    "its slope less the PATH-style solver's",
                    tables.slope(exchange["smooth form"]) - tables.slope(exchange["PATH-style"]),
                    at_most=0.3,
                ),
            ],
        ),
        Finding(
            "Observation 3",
            "Tâtonnement solves CES markets and scales better than PATH. It fails on some nested "
            "ones, and PATH on others: those with σt > σb.",
            [
                Check("share of CES runs that fail", _failing(tatonnement, False), at_most=0.05),
                Check("share of nested runs that fail", _failing(tatonnement, True), 0.01, 0.25),
                Check(
                    "slope of time in Figure 7's runs less that in Figure 4's",
                    tables.slope(runs["7"]) - tables.slope(runs["4"]),
                    at_most=0,
                ),
                Check(
                    "share of the PATH-style solver's failures with σt > σb",
                    path_failures["above"] / max(sum(path_failures.values()), 1),
                    at_least=0.5,
                ),
            ],
        ),
        Finding(
            "Observation 4",
            "Welfare adjustment converges on nearly proportional endowments, and mostly, though "
            "more slowly, on the least proportional.",
            [
                Check("share of runs that fail at β < 1", near["failed"].mean(), at_most=0.05),
                Check("share of runs that fail at β = 1", far["failed"].mean(), at_most=0.25),
                Check(
                    "iterations at β = 1 over those at β < 1",
                    far["iterations"].mean() / near["iterations"].mean(),
                    at_least=2,
                ),
            ],
        ),
    ]


def tally(findings: list[Finding]) -> str:
    kinds = ("replicated", "partly replicated", "not replicated")
    whole, part, none = (sum(f.verdict == kind for f in findings) for kind in kinds)
    return f"we replicate {whole} in full, {part} in part and {none} not at all"


def _path_table(figure: str, runs: pd.DataFrame) -> Finding:
    ours, paper = tables.summarise(runs, "seconds"), tables.published(figure)
    failures = paper.failures.to_numpy().sum()
    said = f"fails {failures} times, always where σt > σb" if failures else "never fails"
    shape = Check("rank correlation of times", tables.rank_correlation(ours.mean, paper.mean), 0.5)
    return Finding(f"Figure {figure}", f"PATH {said}.", [_overlap(ours, paper), shape])


def _tatonnement_table(figure: str, runs: pd.DataFrame) -> Finding:
    ours, paper = tables.summarise(runs), tables.published(figure)
    failures = paper.failures.to_numpy().sum()
    said = f"fails {failures} times, always where σt < σb" if failures else "never fails"
    near = Check("share of means within 3×", tables.share(tables.within(ours, paper, 3)), 0.6)
    return Finding(f"Figure {figure}", f"Tâtonnement {said}.", [_overlap(ours, paper), near])


def _welfare_table(figure: str, runs: pd.DataFrame) -> Finding:
    ours, paper = tables.summarise(runs), tables.published(figure)
    near = tables.within(ours, paper, 1.5)
    return Finding(
        f"Figure {figure}",
        f"Welfare adjustment takes at most {paper.mean.iloc[:, :-1].max(axis=None):g} iterations "
        f"for β < 1, and up to {paper.mean.max(axis=None):g} at β = 1.",
        [
            Check("share of means within 1.5×, 0 < β < 1", tables.share(near.iloc[:, 1:-1]), 0.6),
            Check("share of means within 1.5×, β = 1", tables.share(near.iloc[:, -1]), 0.6),
            _overlap(ours, paper),
        ],
    )


def _programs(runs: pd.DataFrame) -> Finding:
    methods = _by_method(runs)
    largest = runs[runs["n"] == runs["n"].max()].groupby("method")["seconds"].mean()
    return Finding(
        "Figure 11",
        "Eisenberg's program slows sharply with size. The small exchange program does not, and "
        "is a match for PATH.",
        [
            Check("slope of Eisenberg's time", tables.slope(methods["Eisenberg"]), at_least=1.5),
            Check(
                "smooth form's time over Eisenberg's",
                largest["smooth form"] / largest["Eisenberg"],
                at_most=1,
            ),
            _smooth_against_path(methods),
        ],
    )


def _smooth_against_path(methods: Runs) -> Check:
    smooth, path = (
        methods[m].groupby("n")["seconds"].mean() for m in ("smooth form", "PATH-style")
    )
    ratio = smooth.iloc[-1] / path.iloc[-1]
    return Check("smooth form's time over the PATH-style solver's", ratio, at_most=1.5)


def _overlap(ours: tables.Table, paper: tables.Table) -> Check:
    return Check("overlap of failing cells", tables.failing_overlap(ours, paper), at_least=0.5)


def _failing(runs: pd.DataFrame, nested: bool) -> float:
    return float(runs["failed"][(runs["sigma_top"] != runs["sigma_bottom"]) == nested].mean())


def _by_method(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(method): group for method, group in runs.groupby("method")}
