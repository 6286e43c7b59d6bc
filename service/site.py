"""What a site's settings change in a forecast, and the zone in which it is shown."""

from datetime import UTC, datetime, timezone, tzinfo

from hemocast.history import History, Options
from hemocast.settings import Settings
from hemocast.timeline import Sex


def shown_levels(settings: Settings) -> set[float]:
    """The hemoglobin values, in g/dL, for which a clinician sees the chance of being under."""
    rule = settings.recheck_rule
    return {*Options().thresholds, *([rule.level] if rule else [])}


def site_options(options: Options, sex: Sex, settings: Settings) -> Options:
    """The site's thresholds, where the caller chose none.

    They are stated in the stored history, which then gives the same numbers under any settings.
    """
    chosen = "thresholds" in options.model_fields_set
    thresholds = options.thresholds if chosen else tuple(sorted(shown_levels(settings)))
    anemia = options.anemia_threshold or settings.anemia_thresholds[sex]
    return options.model_copy(update={"thresholds": thresholds, "anemia_threshold": anemia})


def shown_zone(history: History, as_of: datetime, settings: Settings) -> tzinfo:
    """The site's zone if one is set, else the record's own offset."""
    if "time_zone" in settings.model_fields_set:
        return settings.zone
    return own_offset(history, as_of)


def own_offset(history: History, as_of: datetime) -> tzinfo:
    """That of the latest stay which states one."""
    stays = [
        (stay.admitted, stay.discharged)
        for stay in history.stays
        if isinstance(stay.admitted, datetime) and stay.admitted.tzinfo and stay.admitted <= as_of
    ]
    if not stays:
        return UTC
    admitted, discharged = max(stays, key=lambda stay: stay[0])
    # A discharge that we assume is in UTC, whatever the record's offset.
    ending = discharged.utcoffset() if isinstance(discharged, datetime) else None
    offset = ending or admitted.utcoffset()
    return timezone(offset) if offset else UTC


def with_stays_in(history: History, zone: tzinfo) -> History:
    """The same instants, written so that a stored history keeps its record's offset."""
    stays = tuple(
        stay.model_copy(
            update={
                name: time.astimezone(zone)
                for name in ("admitted", "discharged")
                if isinstance(time := getattr(stay, name), datetime)
            }
        )
        for stay in history.stays
    )
    return history.model_copy(update={"stays": stays})
