"""One measured figure, and its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    work: str
    quantity: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    is_check: bool = False
    """Out of bounds, it makes the figures beside it worthless, and fails the run."""
    note: str = ""

    @property
    def is_met(self) -> bool | None:
        """None where there is no target."""
        if self.at_least is None and self.at_most is None:
            return None
        high_enough = self.at_least is None or self.value >= self.at_least
        return bool(high_enough and (self.at_most is None or self.value <= self.at_most))
