"""An import's account of what it read, and of what it left out and why."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hemocast.parsing.text import printable
from training.cohort.left_out import LeftOut

Fate = Literal["used", "irrelevant", "reported"]
"""How a row ends. Only a rule that knows what the row is may find it irrelevant."""

WITH_PATIENT = "the patient is left out"


@dataclass
class Tally:
    """Counts, in the order in which they were first made. Only `listed` holds patients' data."""

    found: Counter[str] = field(default_factory=Counter)
    left_out: Counter[tuple[str, str]] = field(default_factory=Counter)
    kept: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    remarks: Counter[str] = field(default_factory=Counter)
    """What was assumed, and how many times."""
    fates: Counter[tuple[str, Fate]] = field(default_factory=Counter)
    """By table or type of resource, for all but the rows that a table's filter passed over."""
    listed: list[LeftOut] = field(default_factory=list)

    def read(self, what: str, n: int = 1) -> None:
        self.found[what] += n

    def leave_out(self, what: str, reason: str, n: int = 1) -> None:
        if n:
            self.left_out[what, reason] += n

    def leave_out_patient(
        self, reason: str, stays: int, labs: int, patient_id: str | None = None
    ) -> None:
        self.leave_out("patients", reason)
        self.leave_out("stays", WITH_PATIENT, stays)
        self.leave_out("hemoglobin", WITH_PATIENT, labs)
        self.listed.append(LeftOut("patient", reason, patient_id))

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def remark(self, clause: str, n: int = 1) -> None:
        if n:
            self.remarks[clause] += n

    def sentences(self) -> list[str]:
        return self.notes + [f"{clause} ({count:,})." for clause, count in self.remarks.items()]


def commonest(counts: Mapping[str, int], most: int = 8) -> str:
    """Codes for a message, by which a site can extend its mapping."""
    codes = sorted(counts, key=lambda code: (-counts[code], code))
    shown = ", ".join(printable(code or "blank", 40) for code in codes[:most])
    return shown + (f" and {len(codes) - most:,} more" if len(codes) > most else "")
