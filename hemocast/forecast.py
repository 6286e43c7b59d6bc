"""What a forecast says. Days count from `as_of`, probabilities are 0–1, hemoglobin is in g/dL."""

from datetime import datetime
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ConfigDict, Field

from hemocast.errors import extras_explained

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IntendedUse = Literal["demonstration", "site"]

Series = list[float | None]


class _Part(BaseModel):
    # Unknown fields are ignored, so that an older client reads a newer service's answers.
    model_config = ConfigDict(frozen=True, extra="ignore")


class Notice(_Part):
    """Something that was assumed, imputed, clamped, merged or left out."""

    code: str = Field(description="A stable name for programs to match on.")
    message: str
    # The default is for stored forecasts and callers. A test makes every warning of ours state it.
    left_out: bool = Field(
        False,
        description="Data that could have changed the forecast were left out, or never arrived.",
    )
    caution: str | None = Field(
        None, description="In a few words, why a clinician should trust the forecast less."
    )

    @property
    def for_clinician(self) -> str | None:
        """What must be shown beside the numbers. A warning that left data out always has it."""
        return self.caution or (self.message if self.left_out else None)


class ModelReference(_Part):
    """The model that answered."""

    id: str
    preset: str
    intended_use: IntendedUse
    notice: str | None = Field(None, description="A caution to show with every answer.")


class Risk(_Part):
    """The chance that an event has happened within some days."""

    within_days: int
    probability: float
    lower: float = Field(description="The lower end of the 90% credible interval.")
    upper: float = Field(description="The upper end of the 90% credible interval.")
    mc_error: float = Field(description="The Monte Carlo standard error of `probability`.")


class RecoveryWindow(_Part):
    """The chance of being at or above the threshold on some day of a window, if alive in it."""

    start_day: int
    end_day: int
    probability: float | None = Field(description="Null where too few paths are alive.")


class Recovery(_Part):
    """Recovery from anemia."""

    threshold: float = Field(
        description="`options.anemia_threshold`, else the WHO's for the patient's sex."
    )
    within: list[Risk] = Field(description="True hemoglobin has reached the threshold.")
    windows: list[RecoveryWindow]


class SamplePath(_Part):
    """One simulated future; null from the day of death."""

    hemoglobin: Series
    in_hospital: list[bool | None]


class Trajectory(_Part):
    """Daily summaries. Those of hemoglobin and place are among the living."""

    day: list[int]
    quantiles: dict[str, Series] = Field(description="Of true hemoglobin, keyed by level.")
    lab_quantiles: dict[str, Series] = Field(description="With measurement noise.")
    lab_quantiles_at_home: dict[str, Series] = Field(description="Null where paths are too few.")
    lab_quantiles_in_hospital: dict[str, Series] = Field(
        description="Null where paths are too few."
    )
    p_anemic: Series
    p_below: dict[str, Series] = Field(
        {}, description="True hemoglobin is under each of `options.thresholds`, keyed like `7.5`."
    )
    p_in_hospital: Series
    p_readmitted: list[float] = Field(description="Readmitted by this day.")
    p_recovered: list[float] = Field(description="Has reached the threshold by this day.")
    p_dead: list[float] | None = Field(description="Null where the model has no death state.")
    sample_paths: list[SamplePath] = []

    def __repr__(self) -> str:
        return f"<Trajectory of {len(self.day)} days: {', '.join(type(self).model_fields)}>"

    __str__ = __repr__


class Reference(_Part):
    """The risk of readmission beside those of the training cohort, on their day of discharge."""

    within_days: int
    mean: float = Field(description="The cohort's mean risk.")
    percentile: int = Field(description="The percentage of the cohort at lower risk, 1 to 99.")
    patients: int = Field(description="How many of the cohort were forecast.")


class Factor(_Part):
    """One way in which the patient differs from a typical one. It is an association."""

    factor: str = Field(description="`prior_stays`, `hemoglobin`, or the name of a covariate.")
    label: str = Field(description="In words for a clinician.")
    effect: float = Field(description="What it adds to the probability; negative if it lowers it.")


class Unknown(_Part):
    """A fact that was not sent, and where it could move one probability."""

    factor: str
    label: str
    outcome: Literal["readmission", "recovery"]
    lower: float = Field(description="The lowest probability over the fact's usual values.")
    upper: float = Field(description="The highest.")


class Explanation(_Part):
    """Why the probabilities differ from a typical patient's. The largest effect comes first."""

    readmission: list[Factor]
    recovery: list[Factor]
    readmission_within_days: int
    recovery_within_days: int
    typical_readmission: float
    typical_recovery: float
    unknown: Unknown | None = Field(None, description="The one that would matter most, if any.")


class Diagnostics(_Part):
    """How the numbers were computed."""

    trajectories: int
    seed: int
    acceptance_rate: float
    effective_sample_size: float = Field(
        description="Of the worst-mixing forecast quantity in the patient's chain."
    )


class ReadmissionForecast(_Part):
    """The risks of readmission and death."""

    id: str | None = Field(None, description="Null when the forecast was not stored.")
    patient_id: str | None = None
    as_of: datetime
    index_discharge: datetime
    model: ModelReference
    readmission: list[Risk]
    death: list[Risk] | None = Field(description="Null where the model has no death state.")
    reference: Reference | None = Field(
        None, description="Null where the model stores none, or the horizon is under 30 days."
    )
    explanation: Explanation | None = Field(None, description="Null without `options.explain`.")
    warnings: list[Notice]
    diagnostics: Diagnostics

    def __repr__(self) -> str:
        facts = [
            *_near(30, "readmission", self.readmission),
            *_near(365, "death", self.death),
            *_near(90, "recovery", self.recovery.within if isinstance(self, Forecast) else None),
            f"warnings: {len(self.warnings)}",
        ]
        use = ", a demonstration" if self.model.intended_use == "demonstration" else ""
        origin = f"as of {self.as_of:%Y-%m-%d} by {self.model.id}{use}"
        return f"<{type(self).__name__} {origin}: {'; '.join(facts)}>"

    __str__ = __repr__


class Forecast(ReadmissionForecast):
    """The full forecast."""

    recovery: Recovery
    trajectory: Trajectory

    def plot(self) -> "Figure":
        """Hemoglobin's bands beside the chances of recovery, readmission and death."""
        with extras_explained():
            from hemocast.plot import plot_forecast
        return plot_forecast(self)


def _near(days: int, event: str, risks: list[Risk] | None) -> list[str]:
    """In words, the risk for the longest period of at most these days, if there is one."""
    shown = [risk for risk in risks or () if risk.within_days <= days][-1:]
    return [f"{event} {risk.probability:.1%} in {risk.within_days} days" for risk in shown]
