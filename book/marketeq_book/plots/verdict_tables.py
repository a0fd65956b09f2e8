"""Show the verdicts: one table of them all, and each claim's checks folded away."""

import math
from collections.abc import Sequence
from html import escape

import pandas as pd
from IPython.display import HTML, Markdown, display

from ..verdicts import rules
from ..verdicts.claims import AS_WRITTEN, Finding, Trial
from ..verdicts.rules import Check

# Inline, so that JupyterLab shows them too. The text is dark in either theme.
_COLOURS = {
    rules.REPLICATED: "#b9e6c9",
    rules.PARTLY: "#fbe7a2",
    rules.NOT_REPLICATED: "#f7c1b8",
    rules.TOO_CLOSE: "#dcdfe4",
}


def overview(findings: Sequence[Finding]) -> None:
    """Show the table in Markdown, so that its links work both on the site and in JupyterLab."""
    lines = ["| the paper claims | we found | verdict |", "|---|---|---|"]
    for finding in findings:
        claim = f"**{finding.claim}.** {finding.paper}"
        verdicts_differ = len({trial.verdict for trial in finding.trials}) > 1
        for trial in finding.trials if verdicts_differ else finding.trials[:1]:
            reading = f"*{trial.reading.capitalize()}:* " if verdicts_differ else ""
            verdict = _badge(trial.verdict, f"[{trial.verdict}]({finding.link})")
            lines.append(f"| {claim} | {reading}{_decisive_check(trial)} | {verdict} |")
            claim = ""
    display(Markdown("\n".join(lines)))


def details(findings: Sequence[Finding]) -> None:
    """Show every check of each claim, folded under the claim's name."""
    display(HTML("".join(map(_finding_html, findings))))


def tally(verdicts: pd.DataFrame) -> str:
    """Count the verdicts on the eleven figures, given the table of ``claims.verdicts``."""
    of_figures = verdicts[verdicts["claim"].str.startswith("Figure")]
    as_written = of_figures[of_figures["reading"] == AS_WRITTEN]["verdict"]
    fitted = of_figures.groupby("claim")["verdict"].last()
    return (
        f"Of the paper's eleven figures as written, {_counts(as_written)}. Under our fitted "
        f"readings, {_counts(fitted)}."
    )


def _counts(verdicts: pd.Series) -> str:
    counts = {verdict: int((verdicts == verdict).sum()) for verdict in _COLOURS}
    *others, last = (f"{k} {'is' if k == 1 else 'are'} {name}" for name, k in counts.items() if k)
    return f"{', '.join(others)} and {last}" if others else last


def _decisive_check(trial: Trial) -> str:
    """Describe a check that fails, or else one in doubt. Among equals, a condition comes last."""
    check = min(trial.checks, key=lambda each: (each.may_hold, each.holds, each.is_condition))
    if check.holds:
        return str(check)
    if check.may_hold:
        _, low, high = check.measured
        return f"{check} It could be {check.number(low)} to {check.number(high)}."
    return f"{check} It needs {_threshold(check)}."


def _threshold(check: Check) -> str:
    bounds = ("at least", check.at_least), ("at most", check.at_most)
    return " and ".join(f"{word} {check.number(x)}" for word, x in bounds if math.isfinite(x))


def _badge(verdict: str, text: str) -> str:
    style = f"background-color:{_COLOURS[verdict]};color:#1a1a1a;padding:0.15em 0.4em"
    return f'<span class="verdict" style="{style}">{text}</span>'


def _finding_html(finding: Finding) -> str:
    trials = "".join(map(_trial_html, finding.trials))
    choices = f"<p>Fitted choices behind these runs: {', '.join(finding.rests_on)}.</p>"
    return f'<details class="checks"><summary>{finding.claim}</summary>{trials}{choices}</details>'


def _trial_html(trial: Trial) -> str:
    heading = f"<p>{trial.reading.capitalize()}: {_badge(trial.verdict, trial.verdict)}</p>"
    text = heading + _list_html(trial.checks)
    if trial.second_opinion:
        text += f"<p>A second opinion, which does not count:</p>{_list_html(trial.second_opinion)}"
    return text


def _list_html(checks: list[Check]) -> str:
    return f"<ul>{''.join(f'<li>{_check_html(check)}</li>' for check in checks)}</ul>"


def _check_html(check: Check) -> str:
    if check.holds:
        mark = "✓"
    elif check.may_hold:
        mark = "?"
    else:
        mark = "✗"
    _, low, high = check.measured
    interval = f"Its interval is {check.number(low)} to {check.number(high)}."
    terms = (
        f"{interval if low < high else 'Every redrawn table gives the same.'} "
        f"{'As a condition, it' if check.is_condition else 'It'} must be {_threshold(check)} "
        f"({check.source})."
    )
    return f"<strong>{mark}</strong> {escape(str(check))} <small>{escape(terms)}</small>"
