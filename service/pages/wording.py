"""Numbers, spans and dates as a clinician reads them."""

import math
from datetime import datetime

# Spelt out because `strftime` follows the locale, and the pages are in English.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def percent(probability: float) -> str:
    """Whole percent. A simulation cannot show that an event is certain or impossible."""
    rounded = round(100 * probability)
    if rounded < 1:
        return "<1%"
    return ">99%" if rounded > 99 else f"{rounded}%"


def percent_range(lower: float, upper: float) -> str:
    low, high = round(100 * lower), round(100 * upper)
    if low == high:
        # Rounded outwards, as 0–0% would read as no doubt at all.
        low = min(math.floor(100 * lower), 99)
        high = max(math.ceil(100 * upper), low + 1)
    return f"{low}–{high}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def period(days: int) -> str:
    years, rest = divmod(days, 365)
    return counted(years, "year") if years and not rest else counted(days, "day")


def month(time: datetime) -> str:
    return _MONTHS[time.month - 1]


def day_and_month(time: datetime) -> str:
    return f"{time.day} {month(time)}"


def full_date(time: datetime) -> str:
    return f"{day_and_month(time)} {time.year}"


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"
