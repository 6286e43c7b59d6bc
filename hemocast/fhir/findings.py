"""The account of a reading: what became of each resource, and one warning for each reason."""

from datetime import datetime
from typing import Protocol

from hemocast.fhir.elements import Time
from hemocast.fhir.reasons import BY_CODE
from hemocast.forecast import Notice
from hemocast.parsing.text import printable

EXAMPLES = 3

REASONS = {code: reason.text for code, reason in BY_CODE.items()}
USED = "used"
IRRELEVANT = "irrelevant"


class _Labelled(Protocol):
    @property
    def label(self) -> str: ...


class Findings:
    """Counts each reason, and keeps a few examples by which to find the resources."""

    def __init__(self) -> None:
        self.counts: dict[str, int] = {}
        self.fates: dict[object, str] = {}
        """For each resource, `USED`, `IRRELEVANT`, or the code of the warning that reports it."""
        self._examples: dict[str, list[str]] = {}
        self._times: dict[str, list[Time | None]] = {}

    def use(self, resource: _Labelled) -> None:
        self.fates[resource] = USED

    def pass_over(self, resource: _Labelled) -> None:
        """For a resource that was recognized as something that does not bear on a forecast."""
        self.fates.setdefault(resource, IRRELEVANT)

    def report(
        self, code: str, resource: _Labelled, example: str = "", when: Time | None = None
    ) -> None:
        """For a resource that is left out."""
        self.fates[resource] = code
        self.add(code, example or resource.label, when)

    def add(self, code: str, example: str, when: Time | None = None) -> None:
        if code not in BY_CODE:
            raise KeyError(f"{code} is not among the reasons, so nobody would hear of it")
        self.counts[code] = self.counts.get(code, 0) + 1
        self._times.setdefault(code, []).append(when)
        examples = self._examples.setdefault(code, [])
        if len(examples) < EXAMPLES and (shown := printable(example, 200)) not in examples:
            examples.append(shown)

    def notices(self, window: tuple[datetime, datetime] | None = None) -> tuple[Notice, ...]:
        """What is dated outside the model's `window` is still reported, but is no loss."""
        notices = []
        for code, reason in BY_CODE.items():
            if code in self.counts:
                matters = window is None or any(
                    time is None or (time.last >= window[0] and time.first <= window[1])
                    for time in self._times[code]
                )
                notice = Notice(
                    code=code,
                    message=f"{reason.text} ({self.counts[code]}): {self._listed(code)}.",
                    left_out=reason.left_out and matters,
                    caution=reason.caution if matters else None,
                )
                notices.append(notice)
        return tuple(notices)

    def _listed(self, code: str) -> str:
        examples = self._examples[code]
        more = len(examples) == EXAMPLES < self.counts[code]
        return "; ".join(examples) + (" and others" if more else "")
