"""What a model is, before it is fitted: sizes, clocks, covariates and priors."""

import hashlib
import math
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

MAX_TREND_SIZE = 24
MAX_STAY_SIZE = 16
MAX_DECAYS = 3

Positive = Annotated[float, Field(gt=0)]
Part = Literal[
    "level", "index_stay", "recovery", "admission", "early_admission", "discharge", "death"
]
Lack = Literal["home_labs", "late_labs", "readmissions"]
Known = Literal["always", "index_admission", "index_discharge"]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class InverseGamma(_Section):
    shape: Positive
    scale: Positive


class Gamma(_Section):
    shape: Positive
    rate: Positive


class LogNormal(_Section):
    median: Positive
    log_sd: Positive


class Normal(_Section):
    """With `learned`, the variance is sd² times a factor that is fitted under that prior."""

    mean: float = 0.0
    sd: Positive = 1.0
    learned: InverseGamma | None = None


class Scale(_Section):
    """A number is held within `low` and `high`, and enters as (value − centre) / spread."""

    low: float
    high: float
    centre: float | None = Field(None, description="By default, midway between the bounds.")
    spread: Positive | None = Field(None, description="By default, the distance between them.")
    log_offset: float | None = None
    """With it, the number enters as log((value + log_offset)/(centre + log_offset)) / spread."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high")
        if self.log_offset is not None and min(self.low, self.origin) + self.log_offset <= 0:
            raise ValueError("low and centre must be positive once log_offset is added")
        return self

    @property
    def origin(self) -> float:
        return (self.low + self.high) / 2 if self.centre is None else self.centre

    @property
    def unit(self) -> float:
        if self.spread is not None:
            return self.spread
        if self.log_offset is None:
            return self.high - self.low
        return math.log((self.high + self.log_offset) / (self.low + self.log_offset))


class Covariate(_Section):
    """A number if it has a `scale`, a category if it has `levels`, and otherwise yes or no."""

    scale: Scale | None = None
    levels: Annotated[tuple[str, ...], Field(min_length=2)] | None = None
    acts_on: tuple[Part, ...] = ("level", "admission", "discharge", "death")
    known: Known = "always"
    """It acts on hazards and recovery rates only from this moment on."""
    prior_means: dict[Part, float] = {}
    prior_scale: Positive = 1.0
    """Multiplies the prior sd of its coefficients."""
    curved: bool = False
    """A number also enters as its square."""
    flags_unknown: bool = False
    """That it is unknown has an effect of its own, and it is never imputed."""
    pools_others: bool = False
    """A category's last level stands for every value that is not one of the others."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.scale and self.levels:
            raise ValueError("give scale for a number or levels for a category, not both")
        if (self.curved or self.flags_unknown) and not self.scale:
            raise ValueError("curved and flags_unknown need a scale")
        if self.pools_others and not self.levels:
            raise ValueError("pools_others needs levels")
        if self.levels and len(set(self.levels)) < len(self.levels):
            raise ValueError("levels must differ from each other")
        if self.prior_means and self.levels and len(self.levels) > 2:
            raise ValueError("prior_means needs a number, or a category of two levels")
        return self


class Wander(_Section):
    """An Ornstein–Uhlenbeck term."""

    variance: InverseGamma
    days: LogNormal


class Settling(_Section):
    """Hemoglobin is unsteady in an illness, and settles over some months at home."""

    share: LogNormal
    """The wander's size when long at home, against its size in hospital."""
    days: Positive


class SlowWander(Wander):
    hospital_rate: LogNormal | None = None
    """Added to 1 / `days` while in hospital, where hemoglobin moves faster."""
    settling: Settling | None = None


class Dilution(_Section):
    """Fluids and bed rest lower hemoglobin in hospital, and it rebounds within days at home."""

    depth: Normal
    onset_days: Positive
    rebound_days: Positive


class AcuteNoise(_Section):
    """Labs scatter more early in a stay, amid bleeding, surgery and transfusion."""

    variance: InverseGamma
    days: Positive


class Arrival(_Section):
    """The illness, and with it a change in hemoglobin, begins before the recorded admission."""

    onset_days: Positive
    lasting: float = Field(ge=0, le=1)
    """The share of that change which is left once the stay's clock stops."""
    mean: Normal
    slope: Normal
    variance: InverseGamma


class SiteCovariates(_Section):
    """How a fit takes in the cohort's `extra.` columns that the specification does not name."""

    acts_on: tuple[Part, ...]
    full_prior_columns: int = Field(ge=1)
    """More columns than this share the prior variance that so many would have."""
    ignored: tuple[str, ...] = ()


class Hazard(_Section):
    intercept: Normal
    hemoglobin: Normal | None
    study_time: Normal | None = None
    stay_time: Normal | None = None
    index_stay: Normal | None = None
    """A shift during the index stay."""
    after_index: Normal | None = None
    """A step at day 0."""
    in_hospital: Normal | None = None
    """A shift while in hospital, which only death can have."""
    decay: Normal | None = None
    """Of each term that decays from the last transition."""
    index_decay: Normal | None = None
    """Of a term that decays from the index discharge."""
    effects: Normal
    frailty_shape: Gamma | None = None


class Trend(_Section):
    size: int = Field(ge=2, le=MAX_TREND_SIZE)
    """The number of basis functions, with the intercept."""
    level_intercept: Normal | None
    """None puts the intercept under `level_effects`, sharing its variance."""
    level_effects: Normal
    level_variance: InverseGamma
    mean: Normal
    variance: InverseGamma


class StayEffect(_Section):
    size: int = Field(ge=1, le=MAX_STAY_SIZE)
    max_days: float = Field(ge=1, le=90)
    clock_days: Positive | None
    """The clock runs as log(1 + days / clock_days); None makes it linear."""
    reference_hemoglobin: float
    mean: Normal
    slope: Normal | None
    variance: InverseGamma
    arrival: Arrival | None = None
    index_mean: Normal | None = None
    """How the index stay's mean differs from that of other stays."""
    index_effects: Normal | None = None
    index_variance_ratio: LogNormal | None = None


class RecoveryRate(_Section):
    intercept: Normal
    hemoglobin: Normal | None
    interaction: Normal | None
    effects: Normal
    variance: InverseGamma
    delay_days: LogNormal | None = None
    """Recovery gathers pace over about this many days."""


class Parent(_Section):
    """What an adaptation takes from the model that it starts from."""

    id: str
    patients: int | None
    notice: str | None
    """Set if the parent is a demonstration."""
    credit: str | None
    course: str
    """A digest of the parent's terms for hemoglobin."""
    moments: dict[str, tuple[float, float]]
    """Each parameter's posterior mean and sd, as a draw holds it."""
    averages: dict[str, float]
    """For each covariate's parameter, what it added for the parent's average patient."""


class Specification(_Section):
    preset: str = Field(pattern=r"^[a-z][a-z0-9_]{0,23}$")
    hemoglobin: Scale
    shrink_by_eigenvalue: bool
    """Scale the trend's mean and the stay's slope by the eigenvalues, as the paper does."""
    hold_time_in_index_stay: bool
    """Study time counts back from the index discharge, so within that stay it foretells it."""
    lab_variance: InverseGamma
    slow_wander: SlowWander | None = None
    fast_wander: Wander | None = None
    acute_noise: AcuteNoise | None = None
    hospital_variance: InverseGamma | None = None
    """Added to the labs' variance in hospital."""
    implausible_share: float | None = Field(None, gt=0, lt=0.1)
    """The prior share of labs that are errors. With it, those that look so are discounted."""
    dilution: Dilution | None = None
    trend: Trend
    stay: StayEffect
    recovery: RecoveryRate
    home_decay_days: tuple[Positive, ...] = Field((), max_length=MAX_DECAYS)
    hospital_decay_days: tuple[Positive, ...] = Field((), max_length=MAX_DECAYS)
    index_decay_days: Positive | None = None
    admission: Hazard
    discharge: Hazard
    death: Hazard | None = None
    covariates: dict[str, Covariate]
    site_covariates: SiteCovariates | None = None
    parent: Parent | None = None
    inherited_priors: dict[str, Normal | InverseGamma | Gamma | LogNormal] = {}
    """By parameter. A fit derives them from `parent`, and they replace the priors above."""
    leaves_out_uninformed: bool = False
    """A fit leaves out the terms that its cohort cannot inform."""
    cohort_lacks: tuple[Lack, ...] = ()
    """What the training cohort had too little of."""
    dropped_covariates: tuple[str, ...] = ()
    """Those that the training cohort lacked altogether, or in which it did not vary."""

    @model_validator(mode="after")
    def _check_hazards(self) -> Self:
        for name, hazard in (("admission", self.admission), ("discharge", self.discharge)):
            if hazard.frailty_shape is None or hazard.in_hospital:
                raise ValueError(f"{name} needs a frailty_shape, and cannot have in_hospital")
        if self.admission.stay_time or self.admission.index_stay:
            raise ValueError("admission happens at home: it has no stay_time or index_stay")
        hazards = (self.admission, self.discharge, self.death)
        if self.index_decay_days is None and any(h and h.index_decay for h in hazards):
            raise ValueError("a hazard's index_decay needs index_decay_days")
        death = self.death
        if death and (death.frailty_shape or death.index_stay or death.after_index):
            raise ValueError("death has no frailty_shape, index_stay or after_index")
        return self

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:12]

    @property
    def basis_size(self) -> int:
        return max(self.trend.size - 1, self.stay.size)
