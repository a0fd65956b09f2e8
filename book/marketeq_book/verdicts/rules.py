"""A check holds a measure against a threshold, and one rule turns checks into a verdict.

A claim is replicated if all its checks hold, partly replicated if one holds that is not a mere
condition, and otherwise not replicated.
"""

import math
from typing import NamedTuple

from .intervals import Estimate

REPLICATED = "replicated"
PARTLY = "partly replicated"
NOT_REPLICATED = "not replicated"
TOO_CLOSE = "too close to call"


class Check(NamedTuple):
    sentence: str  # with {} where the measure goes
    measured: Estimate
    source: str  # of the threshold
    at_least: float = -math.inf
    at_most: float = math.inf
    # A table with no pattern at all can meet a condition, so meeting one earns no credit.
    is_condition: bool = False
    style: str = "z.2f"  # the format of its numbers

    @property
    def holds(self) -> bool:
        """Say whether the whole interval meets the threshold."""
        return bool(self.at_least <= self.measured.low and self.measured.high <= self.at_most)

    @property
    def may_hold(self) -> bool:
        """Say whether any part of the interval meets the threshold."""
        return bool(self.at_least <= self.measured.high and self.measured.low <= self.at_most)

    def number(self, value: float) -> str:
        return format(value, self.style).replace(".0%", "%").replace("-", "−")

    def __str__(self) -> str:
        return self.sentence.format(self.number(self.measured.value))


def verdict(checks: list[Check]) -> str:
    """Return the verdict, which is too close to call if it hangs on a check that is in doubt."""

    def verdict_if(holding: list[Check]) -> str:
        if len(holding) == len(checks):
            return REPLICATED
        return NOT_REPLICATED if all(check.is_condition for check in holding) else PARTLY

    at_worst = verdict_if([check for check in checks if check.holds])
    at_best = verdict_if([check for check in checks if check.may_hold])
    return at_worst if at_worst == at_best else TOO_CLOSE
