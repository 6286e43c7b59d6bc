"""An import's account of what it read, and of what it left out and why."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Tally:
    """Counts, in the order in which they were first made. They hold no patient's data."""

    found: Counter[str] = field(default_factory=Counter)
    left_out: Counter[tuple[str, str]] = field(default_factory=Counter)
    kept: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def read(self, what: str, n: int = 1) -> None:
        self.found[what] += n

    def leave_out(self, what: str, reason: str, n: int = 1) -> None:
        if n:
            self.left_out[what, reason] += n

    def leave_out_patient(self, reason: str, stays: int, labs: int) -> None:
        self.leave_out("patients", reason)
        self.leave_out("stays", "the patient is left out", stays)
        self.leave_out("hemoglobin", "the patient is left out", labs)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)
