"""The prior of the population's parameters, and the update of its learned variances."""

from dataclasses import dataclass

import numpy as np

from sampler.model.parameters import Parameter
from sampler.simd.lanes import Floats, Integers
from sampler.specification import Gamma, InverseGamma, LogNormal, Normal


@dataclass(frozen=True, eq=False)
class Priors:
    """Each coordinate x has the log density −precision (x − mean)²/2 + power x − up eˣ − down e⁻ˣ.

    That one form holds a normal, and the logarithm of a gamma or of an inverse gamma. The normal's
    precision is divided by its group's learned variance, where it has one. Positions and variances
    may have a first axis for several chains.
    """

    mean: Floats
    base_precision: Floats
    power: Floats
    up: Floats
    down: Floats
    group: Integers
    """A position in `groups`, or −1."""
    groups: tuple[str, ...]
    group_shape: Floats
    group_scale: Floats

    def precision(self, variances: Floats) -> Floats:
        with_fixed = np.concatenate([variances, np.ones((*variances.shape[:-1], 1))], axis=-1)
        return np.asarray(self.base_precision / with_fixed[..., self.group])

    def _tails(self, position: Floats) -> tuple[Floats, Floats]:
        held = np.clip(position, -200.0, 200.0)
        return self.up * np.exp(held), self.down * np.exp(-held)

    def log_density(self, position: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """The log density, up to terms in the variances alone, and its gradient."""
        pull = self.precision(variances) * (position - self.mean)
        up, down = self._tails(position)
        terms = self.power * position - 0.5 * pull * (position - self.mean) - up - down
        return terms.sum(axis=-1), self.power - pull - up + down

    def tail_curvature(self, position: Floats) -> Floats:
        """Minus the second derivative of the terms that are not normal."""
        up, down = self._tails(position)
        return up + down

    def draw_variances(self, position: Floats, generator: np.random.Generator) -> Floats:
        """The learned variances, from their conjugate inverse gamma."""
        members = self.group[:, None] == np.arange(len(self.groups))
        squares = self.base_precision * (position - self.mean) ** 2
        scale = self.group_scale + 0.5 * squares @ members
        shape = self.group_shape + 0.5 * members.sum(axis=0)
        return np.asarray(scale / generator.gamma(shape, size=scale.shape))

    def draw(self, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Parameters and learned variances from the prior."""
        variances = self.group_scale / generator.gamma(self.group_shape)
        is_normal = self.base_precision > 0
        sd = np.where(is_normal, self.precision(variances), 1.0) ** -0.5
        gammas = generator.gamma(np.where(is_normal, 1.0, np.abs(self.power)))
        logs = np.sign(self.power) * np.log(gammas / np.where(is_normal, 1.0, self.up + self.down))
        return np.where(is_normal, generator.normal(self.mean, sd), logs), variances

    def mode(self) -> Floats:
        is_normal = self.base_precision > 0
        ratio = np.where(
            is_normal, 1.0, np.abs(self.power) / np.maximum(self.up + self.down, 1e-300)
        )
        return np.asarray(self.mean + np.sign(self.power) * np.log(ratio))


def build_priors(parameters: tuple[Parameter, ...]) -> Priors:
    rows: list[tuple[float, ...]] = []
    learned: dict[str, InverseGamma] = {}
    for parameter in parameters:
        match parameter.prior:
            case Normal(mean=mean, sd=sd, learned=variance):
                if variance:
                    learned.setdefault(parameter.group, variance)
                group = list(learned).index(parameter.group) if variance else -1
                rows.append((mean, sd**-2, 0.0, 0.0, 0.0, group))
            case LogNormal(median=median, log_sd=sd):
                rows.append((np.log(median), sd**-2, 0.0, 0.0, 0.0, -1))
            case Gamma(shape=shape, rate=rate):
                rows.append((0.0, 0.0, shape, rate, 0.0, -1))
            case InverseGamma(shape=shape, scale=scale):
                rows.append((0.0, 0.0, -shape, 0.0, scale, -1))
    table = np.array(rows).T
    return Priors(
        mean=table[0],
        base_precision=table[1],
        power=table[2],
        up=table[3],
        down=table[4],
        group=table[5].astype(np.int64),
        groups=tuple(learned),
        group_shape=np.array([prior.shape for prior in learned.values()]),
        group_scale=np.array([prior.scale for prior in learned.values()]),
    )
