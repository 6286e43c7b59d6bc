"""What each discharge tells the alarms."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from hemocast.rules.stays import DAY
from training.monitoring.alarms import Stream
from training.monitoring.discharges import Discharge
from training.monitoring.served import NEAR, Served

DAY_SECONDS = DAY.total_seconds()
PLAUSIBLE_AT_DISCHARGE = (7.0, 17.5)
"""In g/dL. Values in mmol/L that are taken for g/dL fall below it, and the reverse above it."""
AGREEMENT = 0.1


def to_stream(served: Sequence[Served], missed: Sequence[Discharge], end: datetime) -> Stream:
    rows = [(each.discharge.time.timestamp() / DAY_SECONDS, *_row(each, end)) for each in served]
    rows += [
        (each.time.timestamp() / DAY_SECONDS, np.nan, np.nan, 1, *[np.nan] * 3) for each in missed
    ]
    return Stream(*np.array(sorted(rows, key=lambda row: row[0]), dtype=float).T)


def _row(served: Served, end: datetime) -> tuple[float, ...]:
    followed, seen, discharge = served.followed, served.seen, served.discharge
    # An early readmission must wait for its 30 days too, or the latest weeks would hold no others.
    due = followed.end >= 30 or (followed.died and discharge.time + NEAR + 30 * DAY <= end)
    readmitted = ((followed.admitted > 0) & (followed.admitted <= 30)).any()
    recent = seen.lab_days >= seen.admitted[seen.index] - 1
    values, (lowest, highest) = seen.lab_values[recent], PLAUSIBLE_AT_DISCHARGE

    whole, shift = discharge.member.timeline(), (seen.index_discharge - discharge.time) / DAY
    paired = np.abs(seen.lab_days[recent, None] + shift - whole.lab_days) <= 1
    agrees = np.abs(values[:, None] / whole.lab_values - 1) <= AGREEMENT
    return (
        float(served.said.risks["readmission_30"][0]),
        float(readmitted) if due else np.nan,
        0.0 if discharge.eligible else np.nan,
        float(not len(values)),
        float(not lowest <= values[-1] <= highest) if len(values) else np.nan,
        float(not agrees[paired].any()) if paired.any() else np.nan,
    )
