"""A patient's history as it is sent. `hemocast.normalize` applies the rules to it."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic.dataclasses import dataclass

from hemocast.errors import InputError, LimitError, Problem
from hemocast.parsing import fields
from hemocast.parsing.comorbidity import CodeSystem, check_code, parse_code_system
from hemocast.parsing.dates import DateOrder, format_moment, infer_order
from hemocast.parsing.explain import explain
from hemocast.parsing.fields import OPTIONAL_INTEGER, OPTIONAL_NUMBER, FieldError, Flag, optional
from hemocast.parsing.spelling import parse_flag, parse_integer, parse_race, parse_sex
from hemocast.parsing.units import Unit, parse_unit, to_g_per_dl
from hemocast.timeline import Sex

MAX_ENTRIES = {"stays": 5_000, "hemoglobin": 50_000, "patient.diagnoses": 50_000}
"""The longest lists that are read at all, inside the window or not."""

Race = Literal["african", "african_american", "american_indian", "asian", "white", "other"]
_CONFIG = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class Diagnosis(BaseModel):
    """A diagnosis made by the end of the index stay."""

    model_config = _CONFIG

    system: Annotated[CodeSystem, BeforeValidator(parse_code_system)]
    code: fields.Text = Field(examples=["N18.3"])
    """With or without the dot."""

    @model_validator(mode="after")
    def _check_code(self) -> Self:
        try:
            check_code(self.system, self.code)
        except ValueError as error:
            raise FieldError("code", str(error)) from None
        return self


class Patient(BaseModel):
    """The patient at the index discharge. What is left out is imputed, with a warning."""

    model_config = _CONFIG

    id: fields.Identifier = None
    """Your identifier, under which stored forecasts are listed."""
    sex: Annotated[Sex, BeforeValidator(parse_sex)]
    """Sets the anemia threshold: 12 g/dL for women and 13 for men."""
    age: Annotated[float | None, Field(ge=0, le=125), OPTIONAL_NUMBER] = None
    """Years at the index discharge. Give this or `birth_date`."""
    birth_date: fields.BirthDate = None
    """Gives the age at the index discharge."""
    race: Annotated[Race | None, optional(parse_race)] = None
    """A predictor in the `paper` preset only."""
    charlson: Annotated[int | None, Field(ge=0, le=40), OPTIONAL_INTEGER] = None
    """The Charlson comorbidity score, with no points for age."""
    renal_disease: Flag = None
    """Chronic kidney disease, dialysis or a kidney transplant."""
    metastatic_tumor: Flag = None
    """A metastatic solid tumor."""
    other_cancer: Flag = None
    """Any primary malignancy, lymphoma or leukemia, but for non-melanoma skin cancer."""
    iron_supplement: Flag = None
    """Was given oral or intravenous iron during the index stay."""
    prior_emergency_days: Annotated[float | None, Field(ge=0, le=366), OPTIONAL_NUMBER] = None
    """Days in emergency departments in the year before, without the index stay's own visit."""
    prior_emergency_visits: Annotated[int | None, Field(ge=0, le=999), OPTIONAL_INTEGER] = None
    """Emergency visits in the six months before the index stay, without its own."""
    diagnoses: tuple[Diagnosis, ...] | None = None
    """Give `charlson` and the three disease flags where those are left out. `[]` means none."""
    extra: Annotated[
        dict[fields.Text, fields.ExtraValue],
        Field(max_length=200),
        optional(lambda value: value, {}),
    ] = {}
    """The site's own covariates, by the names in the model's specification."""
    deceased: Flag = None
    """A patient who has died gets no forecast."""
    death_date: fields.OptionalTime = None
    """A death later than `as_of` is ignored, as is all else that is later."""

    @model_validator(mode="after")
    def _check_age(self) -> Self:
        if self.age is None and self.birth_date is None:
            raise FieldError("age", "is required, unless birth_date is given")
        return self


class Stay(BaseModel):
    """One inpatient stay. Stays that overlap, or are within the model's transfer gap, merge."""

    model_config = _CONFIG

    admitted: fields.Time
    """A time with no offset is in the site's zone. A date alone means about noon."""
    discharged: fields.OptionalTime = None
    """Leave out while the patient is in hospital."""
    index: Annotated[bool, optional(parse_flag, False)] = False
    """Marks the index stay. By default that is the latest with `icu_days` above 0."""
    icu_days: Annotated[float | None, Field(ge=0, le=999), OPTIONAL_NUMBER] = None
    """Days in intensive care during this stay."""
    surgical: Flag = None
    """Admitted for surgery or to a surgical service."""
    emergency: Flag = None
    """An urgent or emergency admission, not an elective one."""
    sofa_day1: Annotated[float | None, Field(ge=0, le=24), OPTIONAL_NUMBER] = None
    """The SOFA score on the first day in intensive care."""
    rbc_units_day1: Annotated[float | None, Field(ge=0, le=200), OPTIONAL_NUMBER] = None
    """Units of red cells transfused on the first day in intensive care."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        # Times of different kinds need the site's zone, and are compared once it is known.
        begin, end = self.admitted, self.discharged
        if end is not None and _kind(begin) == _kind(end) and end < begin:
            message = f"{format_moment(end)} is before the admission, {format_moment(begin)}"
            raise FieldError("discharged", message)
        return self


def _kind(moment: date) -> str:
    if isinstance(moment, datetime):
        return "local" if moment.tzinfo is None else "instant"
    return "date"


# A cohort holds millions of labs, and a class with slots is a quarter of a model's size.
@dataclass(frozen=True, slots=True, config=ConfigDict(extra="forbid"))
class Lab:
    """One measurement of blood hemoglobin."""

    time: Annotated[fields.Time, Field(description="When the blood was drawn.")]
    value: Annotated[
        float, Field(description="Equal to 2 to 25 g/dL.", examples=[9.1]), fields.NUMBER
    ]
    unit: Annotated[Unit, optional(parse_unit, "g/dL")] = "g/dL"

    @model_validator(mode="after")
    def _check_value(self) -> Self:
        try:
            to_g_per_dl(self.value, self.unit)
        except ValueError as error:
            raise FieldError("value", str(error)) from None
        return self


class Options(BaseModel):
    """How the forecast is computed."""

    model_config = _CONFIG

    horizon_days: Annotated[int, Field(ge=1, le=730), optional(parse_integer, 365)] = 365
    """Days after `as_of` to forecast."""
    trajectories: Annotated[int, Field(ge=100, le=1_000_000), optional(parse_integer, 1000)] = 1000
    """Simulated futures. The service has a limit of its own."""
    quantiles: Annotated[
        tuple[Annotated[float, Field(gt=0, lt=1), fields.NUMBER], ...],
        Field(min_length=1, max_length=21),
    ] = (0.05, 0.25, 0.5, 0.75, 0.95)
    """The levels of the hemoglobin bands."""
    thresholds: Annotated[
        tuple[Annotated[float, Field(ge=2, le=25), fields.NUMBER], ...], Field(max_length=10)
    ] = (7.0, 8.0, 10.0)
    """In g/dL. The forecast gives each day's chance of being under each."""
    anemia_threshold: Annotated[float | None, Field(ge=7, le=18), OPTIONAL_NUMBER] = None
    """In g/dL. By default the WHO's: 12 for women and 13 for men."""
    explain: Annotated[bool, optional(parse_flag, False)] = False
    """Give the factors that move the chances of readmission and recovery."""
    seed: Annotated[int, Field(ge=0, le=2**63 - 1), optional(parse_integer, 1)] = 1
    """The same history, model and seed give the same numbers."""
    model: fields.Identifier = None
    """The id of a stored model. By default the active one answers."""
    sample_paths: Annotated[int, Field(ge=0, le=50), optional(parse_integer, 0)] = 0
    """How many single futures to return."""
    date_order: DateOrder | None = None
    """Whether 01/02/2026 is day first or month first. ISO dates need no order."""

    @field_validator("quantiles", "thresholds")
    @classmethod
    def _sort_levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))


class History(BaseModel):
    """A patient, their stays and their hemoglobin values, in any order."""

    model_config = _CONFIG

    patient: Patient
    stays: Annotated[tuple[Stay, ...], Field(min_length=1)]
    """The index stay, and all others from a year before its discharge until `as_of`."""
    hemoglobin: Annotated[tuple[Lab, ...], optional(lambda value: value, ())] = ()
    """Values from the same period, in hospital or not."""
    as_of: fields.OptionalTime = None
    """The forecast starts here, and nothing later touches it. Default: the history's last time."""
    history_start: fields.OptionalTime = None
    """How far back the record reaches. Default: the whole year before the index discharge."""
    options: Annotated[Options, optional(lambda value: value, Options())] = Options()


def parse_history(document: object, date_order: DateOrder | None = None) -> History:
    """Check a JSON value. Raises InputError with a problem for every faulty field.

    The order of day and month is `options.date_order`, else `date_order`, else the one that the
    history's own dates prove.
    """
    if not isinstance(document, dict):
        raise InputError(Problem("", "a history is a JSON object with patient and stays"))
    if "resourceType" in document:
        message = "this is FHIR, not a native history; send a Bundle as application/fhir+json"
        raise InputError(Problem("resourceType", message))
    patient, options = _part(document, "patient", dict), _part(document, "options", dict)
    stays, labs = _part(document, "stays", list), _part(document, "hemoglobin", list)
    diagnoses = _part(patient, "diagnoses", list)
    for name, entries in (("stays", stays), ("hemoglobin", labs), ("patient.diagnoses", diagnoses)):
        if len(entries) > MAX_ENTRIES[name]:
            message = f"has {len(entries):,} entries; send at most {MAX_ENTRIES[name]:,}"
            raise LimitError(Problem(name, message))
    if options.get("date_order") in ("dmy", "mdy"):
        date_order = options["date_order"]
    order = date_order or infer_order(
        part.get(name)
        for parts, names in (
            ([document], ("as_of", "history_start")),
            ([patient], ("birth_date", "death_date")),
            (stays, ("admitted", "discharged")),
            (labs, ("time",)),
        )
        for part in parts
        if isinstance(part, dict)
        for name in names
    )
    try:
        return History.model_validate(document, context={"date_order": order})
    except ValidationError as error:
        raise InputError(explain(error, History)) from None


def _part(parent: dict[str, Any], name: str, kind: type) -> Any:
    value = parent.get(name)
    return value if isinstance(value, kind) else kind()
