"""The population's parameters: their names, their priors, and how they reach a profile."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sampler.model import slots
from sampler.model.covariates import Column, design_columns
from sampler.model.hazard_terms import TERMS
from sampler.model.phases import (
    ADMISSION,
    AFTER_INDEX,
    BEFORE_INDEX,
    DEATH,
    DEATH_IN_HOSPITAL,
    DISCHARGE,
    INDEX_STAY,
    PHASES,
)
from sampler.model.profile import Wiring
from sampler.simd.lanes import Floats
from sampler.specification import (
    Gamma,
    Hazard,
    InverseGamma,
    LogNormal,
    Normal,
    Part,
    Specification,
)

Prior = Normal | InverseGamma | Gamma | LogNormal

EARLY_ADMISSION = (
    slots.HAZARDS
    + ADMISSION * slots.HAZARD_SIZE
    + slots.TIME_TERMS
    + [term.prior for term in TERMS].index("index_decay")
)
"""The slot of the admission hazard's term that decays from the index discharge."""

_FIRST_PHASE = {
    "always": BEFORE_INDEX,
    "index_admission": INDEX_STAY,
    "index_discharge": AFTER_INDEX,
}


@dataclass(frozen=True)
class Parameter:
    """One coordinate of a draw: the value itself under a `Normal` prior, else its logarithm."""

    name: str
    prior: Prior
    group: str
    """Parameters of one group share a learned prior variance."""
    column: int
    """The covariate column that multiplies it; 0 is the constant."""
    targets: tuple[tuple[int, float], ...]
    """The slots that it adds to, each with a weight."""

    @property
    def is_logarithm(self) -> bool:
        return not isinstance(self.prior, Normal)


class _Collector:
    def __init__(self, specification: Specification) -> None:
        self.columns = design_columns(specification)
        self.inherited = specification.inherited_priors
        self.parameters: list[Parameter] = []

    def add(
        self,
        name: str,
        prior: Prior | None,
        targets: Iterable[int] | dict[int, float],
        group: str | None = None,
        column: int = 0,
    ) -> None:
        if prior is not None:
            prior = self.inherited.get(name, prior)
            weights = targets if isinstance(targets, dict) else dict.fromkeys(targets, 1.0)
            parameter = Parameter(name, prior, group or name, column, tuple(weights.items()))
            self.parameters.append(parameter)

    def acting_on(self, part: Part, prior: Normal) -> Iterable[tuple[int, Column, Normal]]:
        for position, column in enumerate(self.columns, start=1):
            if part in column.covariate.acts_on:
                means = column.covariate.prior_means if column.is_main else {}
                sd = prior.sd * column.covariate.prior_scale
                own = {"mean": means.get(part, prior.mean), "sd": sd}
                yield position, column, prior.model_copy(update=own)

    def add_phased_effects(self, part: Part, prior: Normal, offsets: list[int]) -> None:
        for position, column, own_prior in self.acting_on(part, prior):
            phases = range(_FIRST_PHASE[column.covariate.known], PHASES)
            if part == "admission" and phases.start == INDEX_STAY:
                phases = phases[1:]
            targets = [offset + phase for offset in offsets for phase in phases]
            self.add(
                f"{part}.{column.label}", own_prior, targets, f"{part}.{column.name}", position
            )


def _add_trend(collector: _Collector, specification: Specification, shrinkage: Floats) -> None:
    trend, level = specification.trend, [slots.TREND_MEAN]
    shared = None if trend.level_intercept else "level"
    collector.add("level.intercept", trend.level_intercept or trend.level_effects, level, shared)
    for position, column, prior in collector.acting_on("level", trend.level_effects):
        collector.add(f"level.{column.label}", prior, level, "level", position)
    collector.add("level.variance", trend.level_variance, [slots.LEVEL_VARIANCE])
    for k in range(1, trend.size):
        factor = float(shrinkage[k - 1])
        prior = trend.mean.model_copy(update={"sd": trend.mean.sd * factor})
        collector.add(f"trend.mean[{k}]", prior, {slots.TREND_MEAN + k: factor}, "trend.mean")
    collector.add("trend.variance", trend.variance, [slots.TREND_VARIANCE])


def _add_stay(collector: _Collector, specification: Specification, shrinkage: Floats) -> None:
    stay, arrival = specification.stay, specification.stay.arrival
    functions = [
        (f"[{k + 1}]", stay.mean, stay.slope, float(shrinkage[k])) for k in range(stay.size)
    ]
    variances = {"stay.variance": (stay.variance, slots.STAY_VARIANCE)}
    if arrival:
        functions.append(("[arrival]", arrival.mean, arrival.slope, 1.0))
        variances["arrival.variance"] = (arrival.variance, slots.ARRIVAL_VARIANCE)
    for k, (label, mean, slope, factor) in enumerate(functions):
        collector.add(f"stay.mean{label}", mean, [slots.STAY_MEAN + k], "stay.mean")
        centred = {slots.STAY_SLOPE + k: factor}
        centred[slots.STAY_MEAN + k] = -factor * stay.reference_hemoglobin
        collector.add(f"stay.slope{label}", slope, centred, "stay.slope")
        index = [slots.INDEX_STAY_MEAN + k]
        collector.add(f"index_stay.mean{label}", stay.index_mean, index, "index_stay.mean")
        if stay.index_effects:
            for position, column, prior in collector.acting_on("index_stay", stay.index_effects):
                # A prior mean is for the first basis function, which is the overall change.
                own = prior.model_copy(update={"mean": stay.index_effects.mean}) if k else prior
                group = f"index_stay.{column.name}"
                collector.add(f"index_stay.{column.label}{label}", own, index, group, position)
    for name, (variance, slot) in variances.items():
        collector.add(name, variance, [slot, slot + 1])
    of_index = [slot + 1 for _, slot in variances.values()]
    collector.add("index_stay.variance_ratio", stay.index_variance_ratio, of_index)


def _add_noise(collector: _Collector, specification: Specification) -> None:
    collector.add("lab.variance", specification.lab_variance, [slots.LAB_VARIANCE])
    collector.add(
        "hospital_noise.variance", specification.hospital_variance, [slots.HOSPITAL_VARIANCE]
    )
    if specification.acute_noise:
        collector.add(
            "acute_noise.variance", specification.acute_noise.variance, [slots.ACUTE_VARIANCE]
        )
    if specification.dilution:
        collector.add("dilution.depth", specification.dilution.depth, [slots.DILUTION])
    for name, wander, variance, days in (
        ("slow_wander", specification.slow_wander, slots.SLOW_VARIANCE, slots.SLOW_DAYS),
        ("fast_wander", specification.fast_wander, slots.FAST_VARIANCE, slots.FAST_DAYS),
    ):
        if wander:
            collector.add(f"{name}.variance", wander.variance, [variance])
            collector.add(f"{name}.days", wander.days, [days])
    if specification.slow_wander:
        rate = specification.slow_wander.hospital_rate
        collector.add("slow_wander.hospital_rate", rate, [slots.SLOW_HOSPITAL_RATE])
        if settling := specification.slow_wander.settling:
            collector.add("slow_wander.settled_share", settling.share, [slots.SETTLED_SHARE])


def _add_recovery(collector: _Collector, specification: Specification) -> None:
    recovery, add = specification.recovery, collector.add
    offsets = range(slots.RECOVERY_OFFSET, slots.RECOVERY_OFFSET + PHASES)
    add("recovery.intercept", recovery.intercept, offsets)
    add("recovery.admission_hemoglobin", recovery.hemoglobin, [slots.RECOVERY_ADMISSION])
    add("recovery.discharge_hemoglobin", recovery.hemoglobin, [slots.RECOVERY_DISCHARGE])
    add("recovery.hemoglobin_interaction", recovery.interaction, [slots.RECOVERY_INTERACTION])
    for position, column, prior in collector.acting_on("recovery", recovery.effects):
        # The index stay's rate is drawn at its discharge, when every covariate is known.
        phases = offsets if column.covariate.known == "always" else offsets[INDEX_STAY:]
        add(f"recovery.{column.label}", prior, phases, f"recovery.{column.name}", position)
    add("recovery.variance", recovery.variance, [slots.RECOVERY_VARIANCE])
    add("recovery.delay_days", recovery.delay_days, [slots.RECOVERY_DELAY])


def _add_hazard(
    collector: _Collector, part: Part, hazard: Hazard, kinds: list[int], decays: tuple[float, ...]
) -> None:
    """`decays` belong to the place of the first kind. The last kind is in hospital, if any is."""
    blocks = [slots.HAZARDS + kind * slots.HAZARD_SIZE for kind in kinds]
    phases = range(PHASES)
    shifts = {
        "intercept": [block + phase for block in blocks for phase in phases],
        "hemoglobin": [block + slots.HEMOGLOBIN for block in blocks],
        "index_stay": [blocks[-1] + INDEX_STAY],
        "after_index": [blocks[-1] + AFTER_INDEX],
        "in_hospital": [blocks[-1] + phase for phase in phases],
        "frailty_shape": [slots.FRAILTY_SHAPE + kinds[0]],
    }
    for name, targets in shifts.items():
        collector.add(f"{part}.{name}", getattr(hazard, name), targets)
    for slot, term in enumerate(TERMS, start=slots.TIME_TERMS):
        name, prior = f"{part}.{term.prior}", getattr(hazard, term.prior)
        if term.decay is None:
            places = blocks[-1:] if term.in_hospital_only else blocks
            collector.add(name, prior, [block + slot for block in places])
        elif term.decay < len(decays):
            collector.add(f"{name}[{decays[term.decay]:g}]", prior, [blocks[0] + slot])
    collector.add_phased_effects(part, hazard.effects, blocks)


def _add_early_effects(collector: _Collector, admission: Hazard) -> None:
    """Covariates' effects on admission that fade, as `index_decay` does."""
    found = collector.acting_on("early_admission", admission.effects)
    for position, column, prior in found if admission.index_decay else ():
        name, group = f"early_admission.{column.label}", f"early_admission.{column.name}"
        collector.add(name, prior, [EARLY_ADMISSION], group, position)


def population_parameters(
    specification: Specification, eigenvalues: Floats
) -> tuple[Parameter, ...]:
    """Every parameter that reaches a patient. Learned prior variances do not, and are not here."""
    collector = _Collector(specification)
    shrinkage = np.sqrt(eigenvalues) if specification.shrink_by_eigenvalue else eigenvalues**0
    _add_trend(collector, specification, shrinkage)
    _add_stay(collector, specification, shrinkage)
    _add_noise(collector, specification)
    _add_recovery(collector, specification)
    home, hospital = specification.home_decay_days, specification.hospital_decay_days
    _add_hazard(collector, "admission", specification.admission, [ADMISSION], home)
    _add_early_effects(collector, specification.admission)
    _add_hazard(collector, "discharge", specification.discharge, [DISCHARGE], hospital)
    if specification.death:
        kinds = [DEATH, DEATH_IN_HOSPITAL]
        _add_hazard(collector, "death", specification.death, kinds, home)
    return tuple(collector.parameters)


def wire(parameters: tuple[Parameter, ...]) -> Wiring:
    """The parameters' targets as flat arrays for the kernels."""
    links = [
        (position, parameter.column, slot, weight)
        for position, parameter in enumerate(parameters)
        for slot, weight in parameter.targets
        if not math.isclose(weight, 0.0)
    ]
    base = np.zeros(slots.SIZE)
    for slot in (
        slots.SLOW_VARIANCE,
        slots.FAST_VARIANCE,
        slots.ACUTE_VARIANCE,
        slots.HOSPITAL_VARIANCE,
        slots.SLOW_HOSPITAL_RATE,
        slots.RECOVERY_DELAY,
    ):
        if all(link[2] != slot for link in links):
            base[slot] = slots.ABSENT
    return Wiring(
        links=np.array([link[:3] for link in links], dtype=np.uint32),
        weights=np.array([link[3] for link in links]),
        base=base,
    )
