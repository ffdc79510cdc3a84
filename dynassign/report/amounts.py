"""Means, gains and totals in the user's units, rounded for a reader who is no statistician."""

import math
from dataclasses import dataclass, replace

from dynassign.labels import Labels


@dataclass(frozen=True)
class Amounts:
    labels: Labels
    decimals: int  # Of a value. A percentage has two fewer.

    @classmethod
    def to_show(cls, labels: Labels, mean: float, *differences: float) -> "Amounts":
        """With three digits of the mean, and at least one of each difference."""
        digits = [2 - _magnitude(mean), *(-_magnitude(difference) for difference in differences if difference)]
        return cls(labels, min(max(*digits, 3 * labels.in_percent), 12))

    def showing(self, *differences: float) -> "Amounts":
        """With two digits of the largest of these, and one of each. It adds no more than two decimals for that."""
        sizes = [abs(difference) for difference in differences if abs(difference) > 0]
        digits = [1 - _magnitude(max(sizes)), *(-_magnitude(size) for size in sizes)] if sizes else []
        useful = [count for count in digits if count <= self.decimals + 2]
        return replace(self, decimals=max([self.decimals, *useful]))

    def mean(self, value: float) -> str:
        """Such as `48.2%` or `31.5 minutes`."""
        return self.short_mean(value) if self.labels.in_percent else self._with_unit(self.number(value))

    def short_mean(self, value: float) -> str:
        """Such as `48.2%` or `31.5`. Of the units, only the percent sign is short enough for a table or a chart."""
        return self.number(value) + ("%" if self.labels.in_percent else "")

    def difference(self, value: float, sign: str = "") -> str:
        """Such as `2.1 points` or `0.4 minutes`. With the sign "+", a rise has one too."""
        number = self.number(value, sign)
        return f"{number} points" if self.labels.in_percent else self._with_unit(number)

    def per_item(self, difference: float, sign: str = "") -> str:
        """Such as `0.4 minutes per pupil` or `2.1 points`."""
        return self.difference(difference, sign) + ("" if self.labels.in_percent else f" per {self.labels.item}")

    def total(self, value: float) -> str:
        """A sum over items. A sum of shares is a number of items."""
        if self.labels.in_percent:
            return self.labels.count(value)
        return self._with_unit(f"{value:,.{min(max(1 - _magnitude(value), 0), self.decimals)}f}")

    def number(self, value: float, sign: str = "") -> str:
        if self.labels.in_percent:
            return f"{100 * value:{sign}z,.{self.decimals - 2}f}"
        return f"{value:{sign}z,.{self.decimals}f}"

    def _with_unit(self, number: str) -> str:
        return f"{number} {self.labels.unit}" if self.labels.unit else number


def roughly(count: float) -> str:
    """Rounded up to two digits."""
    step = 10 ** max(_magnitude(count) - 1, 0)
    return f"{math.ceil(count / step) * step:,}"


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
