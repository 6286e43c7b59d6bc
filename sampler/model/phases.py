"""The phases of a record, and the kinds of event in it."""

BEFORE_INDEX, INDEX_STAY, AFTER_INDEX = range(3)
PHASES = 3

# Leaving a place is the kind `in_hospital`; dying there is `DEATH + in_hospital`.
ADMISSION, DISCHARGE, DEATH, DEATH_IN_HOSPITAL = range(4)
KINDS = 4

LONG_AGO = 1e6
"""The days since something that has not happened."""
