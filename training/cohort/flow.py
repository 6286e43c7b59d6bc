"""What became of every row that was read: the counts for a study's flow diagram."""

from collections import Counter

from training.cohort.member import Cohort

USED = "used"
OUTSIDE = "outside the model's two years or the follow-up, or a duplicate"
WITH_PATIENT = "the patient is left out"


def flow(cohort: Cohort) -> dict[str, dict[str, int]]:
    """For each table that was read, its rows by their fate."""
    fates = {table: Counter[str]() for table in ("patients", "stays", "hemoglobin")}
    fates["patients"].update({USED: len(cohort.members), **cohort.excluded})
    for member in cohort.members:
        stays, labs = len(member.follow_up.stays_in_window), len(member.timeline().lab_days)
        fates["stays"].update({USED: stays, OUTSIDE: len(member.history.stays) - stays})
        fates["hemoglobin"].update({USED: labs, OUTSIDE: len(member.history.hemoglobin) - labs})
    for (table, reason), count in cohort.rows_set_aside.items():
        fates[table][reason] += count
    for table in ("stays", "hemoglobin"):
        fates[table][WITH_PATIENT] = cohort.rows_read.get(table, 0) - fates[table].total()
    return {table: dict(+counts) for table, counts in fates.items()}
