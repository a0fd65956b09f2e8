"""The rules behind the verdicts must pass the paper's own tables, and fail wrong ones."""

import numpy as np
import pandas as pd
import pytest
from paper_runs import runs_from
from scipy import stats

from marketeq_book.experiments import convex_programs, tables
from marketeq_book.plots import verdict_tables
from marketeq_book.verdicts import checks, claims, intervals, rules
from marketeq_book.verdicts.intervals import Estimate


def tatonnement_table(figure, runs):
    return checks.tatonnement_table(figure, runs, yardstick=runs)


RULES = {
    **dict.fromkeys("123", checks.path_table),
    **dict.fromkeys("56", tatonnement_table),
    **dict.fromkeys(["9", "10"], checks.welfare_table),
}
SIZES = np.array([25, 50, 100, 200, 400])


@pytest.fixture(autouse=True)
def _fewer_draws(monkeypatch):
    monkeypatch.setattr(intervals, "DRAWS", 100)


def judged(figure, rearrange=lambda table: table, mean=None):
    paper = tables.published(figure)
    means, failures = (rearrange(table.to_numpy().copy()) for table in paper)
    runs = runs_from(figure, means if mean is None else mean, failures, copies=20)
    return rules.verdict(RULES[figure](figure, runs))


def transposed(table):
    table[:6] = table[:6].T.copy()  # Figures 9 and 10 have a seventh row
    return table


def curve(values, method="Ipopt", failed=False):
    columns = {"n": SIZES, "sigma_top": SIZES / 20, "digits": range(5), "method": method}
    costs = dict.fromkeys(["seconds", "iterations", "work"], values)
    return pd.DataFrame(columns | costs | {"failed": failed})


def check(low, high, is_condition=False):
    measured = Estimate((low + high) / 2, low, high)
    return rules.Check("{}", measured, "", at_least=0, is_condition=is_condition)


HOLDS, FAILS, IN_DOUBT = (1, 2), (-2, -1), (-1, 2)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([check(*HOLDS), check(*HOLDS, True)], "replicated"),
        ([check(*HOLDS), check(*FAILS, True)], "partly replicated"),
        ([check(*FAILS), check(*HOLDS, True)], "not replicated"),
        ([check(*HOLDS), check(*IN_DOUBT)], "too close to call"),
        ([check(*FAILS), check(*IN_DOUBT)], "too close to call"),
        ([check(*HOLDS), check(*FAILS), check(*IN_DOUBT)], "partly replicated"),
        ([check(*FAILS), check(*IN_DOUBT, True)], "not replicated"),
    ],
)
def test_a_verdict_is_too_close_only_if_it_hangs_on_a_check_in_doubt(given, expected):
    assert rules.verdict(given) == expected


@pytest.mark.parametrize("runs", [5, 25])
def test_the_interval_of_a_mean_is_about_students(runs, monkeypatch):
    monkeypatch.setattr(intervals, "DRAWS", 20_000)
    values = stats.norm.ppf((np.arange(runs) + 0.5) / runs)
    _, low, high = intervals.estimate(lambda means: means[:, 0], [values])
    assert (low, high) == pytest.approx(stats.t.interval(0.99, runs - 1, 0, stats.sem(values)), 0.1)


def test_a_handful_of_failures_on_one_side_settles_nothing():
    assert intervals.share(0, 4) == pytest.approx((0, 0, 1 - 0.005 ** (1 / 4)))
    assert intervals.share(0, 4).high > 0.5 > intervals.share(0, 12).high


def test_rank_correlations_are_spearmans_with_ties():
    ours, theirs = np.random.default_rng(0).integers(6, size=(2, 30))
    found = tables.rank_correlations(np.array([ours, 0 * ours]), theirs)
    assert found == pytest.approx([stats.spearmanr(ours, theirs).statistic, 0])


@pytest.mark.parametrize("figure", RULES)
def test_the_papers_table_replicates_itself(figure):
    assert judged(figure) == "replicated"


@pytest.mark.parametrize("figure", RULES)
def test_no_constant_table_gets_any_credit(figure):
    # A constant's size enters only conditions, so a few sizes stand for all.
    for failures in np.zeros_like, np.ones_like:
        found = {judged(figure, failures, mean) for mean in (1, 2, 3, 30, 1440, 1e5)}
        assert found == {"not replicated"}


@pytest.mark.parametrize("figure", RULES)
def test_a_transposed_table_gets_no_credit(figure):
    assert judged(figure, transposed) == "not replicated"


@pytest.mark.parametrize("figure", RULES)
def test_a_shuffled_table_never_replicates_and_seldom_gets_credit(figure):
    shape = tables.published(figure).mean.shape
    orders = (np.random.default_rng(k).permutation(np.prod(shape)) for k in range(30))
    found = [
        judged(figure, lambda t, order=order: t.flat[order].reshape(shape)) for order in orders
    ]
    assert "replicated" not in found
    assert found.count("partly replicated") <= 1


@pytest.mark.parametrize("figure", RULES)
def test_the_right_means_with_the_wrong_failures_replicate_in_part(figure):
    paper = tables.published(figure)
    runs = runs_from(figure, paper.mean.to_numpy(), paper.failures.to_numpy() == 0, copies=20)
    assert rules.verdict(RULES[figure](figure, runs)) == "partly replicated"


@pytest.mark.parametrize(
    ("rule", "right", "wrong"),
    [
        (checks.fast_growth, SIZES**3.0, [1.0, SIZES, SIZES**1.9, SIZES[::-1] ** 3.0]),
        (checks.no_growth, [900, 900, 600, 250, 100], [SIZES, SIZES**0.4]),
        (checks.iterations_level_off, [9, 500, 700, 720, 690], [SIZES, [900, 900, 600, 250, 100]]),
        (
            checks.growth_per_digit,
            10.0 ** np.arange(5),
            [50, 1 + np.arange(5), 0.1 ** np.arange(5)],
        ),
        (checks.mild_growth, [1, 5, 9, 10, 11], [SIZES, [1, 1, 1, 2, 3]]),
    ],
)
def test_a_rule_on_a_curve_takes_the_right_shape_alone(rule, right, wrong):
    assert rule("", curve(right)).holds
    assert not any(rule("", curve(values)).may_hold for values in wrong)


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (SIZES**2 / 2, [True, True]),
        (9 * SIZES**2.0, [False, True]),
        (SIZES**3 / 800, [True, False]),
    ],
)
def test_speed_and_scaling_are_checked_apart(cost, expected):
    ours, other, names = curve(cost), curve(SIZES**2.0, "other"), ("", "")
    found = (
        checks.as_fast(pd.concat([ours, other]), "Ipopt", "other", names),
        checks.scales_as_well(names, ours, other, margin=0.3),
    )
    assert [check.holds for check in found] == expected


@pytest.mark.parametrize("ratio", [0.8, 1.2])
def test_two_programs_of_about_the_same_cost_are_too_close_to_call(ratio):
    near = checks.as_few_iterations(curve(ratio * SIZES), curve(SIZES), ("", ""))
    assert rules.verdict([near]) == "too close to call"


def test_methods_complement_each_other_only_if_both_fail_on_their_own_sides():
    path, tatonnement, flawless = (runs_from(figure) for figure in "153")
    assert checks.opposite_sides(path, tatonnement).holds
    pairs = (path, path), (tatonnement, tatonnement), (tatonnement, path), (flawless, tatonnement)
    assert not any(checks.opposite_sides(*pair).may_hold for pair in pairs)


def book_runs(right, flat_tables=False):
    """Runs that bear out every claim, or that contradict every one."""

    def table(figure):
        if right:
            return runs_from(figure, copies=20)
        runs = runs_from(figure, mean=1e6, failures=0)
        plain = runs["sigma_top"] == runs.get("sigma_bottom", runs["sigma_top"])
        return runs if flat_tables else runs.assign(failed=plain)

    steep, flat, falling = SIZES**3.0, np.ones(5), 1e9 / SIZES**3.0
    good, bad = (flat, steep) if right else (steep, flat)
    failed = not right
    solvers = {figure: table(figure) for figure in "123"}
    solvers["4"] = curve(flat if right else falling, failed=failed).assign(figure="4a")
    runs = {
        **solvers,
        **{f"path-{figure}": runs for figure, runs in solvers.items()},
        **{figure: table(figure) for figure in ("5", "6", "9", "10")},
        "7": curve(good, failed=failed).assign(figure="7a"),
        "8": curve(bad).assign(figure="8a"),
        "11": pd.concat([curve(bad, "Eisenberg"), curve(good, "smooth form")]),
        "smooth-program": pd.concat(
            [curve(good, failed=failed), curve(bad, convex_programs.MPSGE)]
        ),
        "elasticity-kinds": curve(good, failed=failed).assign(family="uniform"),
        "path-pairs": table("1"),
        "pairs-welfare": table("10"),
        **dict.fromkeys(["tatonnement", "tatonnement-beside-path"], table("5")),
        **dict.fromkeys(["pairs-tatonnement", "pairs-troubled"], table("5")),
    }
    return {name + end: runs[name] for name in runs for end in ("", "-section-3", "-diluted")}


@pytest.mark.parametrize("right", [True, False])
def test_every_check_in_the_book_can_hold_and_can_fail(right):
    trials = [(f.claim, trial) for f in claims.findings(book_runs(right)) for trial in f.trials]
    assert len(trials) == 20 + 10
    found = [(claim, c) for claim, trial in trials for c in trial.checks + trial.second_opinion]
    assert [(claim, str(c)) for claim, c in found if not c.holds == c.may_hold == right] == []


def test_constant_tables_that_never_fail_earn_no_observation_any_credit():
    found = claims.verdicts(claims.findings(book_runs(False, flat_tables=True)))
    assert set(found["verdict"]) == {"not replicated"}


def test_each_verdict_reads_its_own_runs_and_names_its_reading():
    right, wrong = book_runs(True), book_runs(False)
    runs = {
        name: (right if name.endswith(("-section-3", "-diluted")) else wrong)[name]
        for name in right
    }
    findings = claims.findings(runs)
    verdicts = claims.verdicts(findings)
    assert verdicts.groupby("reading")["verdict"].agg(set).to_dict() == {
        "as written": {"not replicated"},
        "calibrated markets": {"replicated"},
        "diluted mix": {"replicated"},
    }
    as_written, fitted = verdict_tables.tally(verdicts).split(". ")
    assert as_written.endswith(", 11 are not replicated")
    assert fitted.endswith(", 6 are replicated and 5 are not replicated.")
    figure_10 = next(finding for finding in findings if finding.claim == "Figure 10")
    assert {claims.FLOOR, claims.SCALE} < set(figure_10.rests_on)


def test_claims_about_path_are_judged_by_path_alone():
    right, wrong = book_runs(True), book_runs(False)
    runs = {
        name: (wrong if name[0] in "1234" and name[1:2] in "-" else right)[name] for name in right
    }
    assert set(claims.verdicts(claims.findings(runs))["verdict"]) == {"replicated"}


def test_the_table_of_verdicts_says_why_a_claim_falls_short(monkeypatch):
    shown = []
    monkeypatch.setattr(verdict_tables, "display", shown.append)
    trials = [
        claims.Trial("as written", [check(*HOLDS), check(*FAILS)], []),
        claims.Trial("diluted mix", [check(*HOLDS), check(*IN_DOUBT)], []),
    ]
    verdict_tables.overview(
        [claims.Finding("Figure 9", "It says so.", "welfare.ipynb", [], trials)]
    )
    *_, partly, too_close = shown[0].data.splitlines()
    assert "−1.50 It needs at least 0.00." in partly
    assert "[partly replicated](welfare.ipynb)" in partly
    assert "0.50 It could be −1.00 to 2.00." in too_close
