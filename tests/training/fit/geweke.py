"""A joint-distribution test of the population's sweep (Geweke, 2004).

Each replicate starts from the prior, then alternates between drawing a cohort given the parameters
and sweeping given the cohort. If every update is right, parameters, latent states and data have the
same joint distribution after a sweep as before it, so any statistic's change has mean zero.
Replicates are independent, which makes its standard error exact. All eight chains start from the
true state and then part, and each round follows one of them, chosen at random.
"""

from dataclasses import replace

import numpy as np

from sampler.density.records import pack
from tests.sampler.kernels import PatientView, guided_chains, tuning_of
from tests.training.fit.joint import SUMMARIES, draw_patients, draw_prior, tight_structure
from training.fit import sweep
from training.fit.blocks import BLOCKS
from training.fit.chains import ABREAST, design_of
from training.fit.problem import build_problem

PATIENTS, ROUNDS, SWEEPS = 4, 2, 2
# The first three are part of a sweep too. Alone, their effects stand out from less noise.
_STAGES = ("imputation", "the patients' moves", "rescaling", "whole sweeps")
_UNKNOWN_SHARE, _STEP_SIZE, _PILOTS = 0.3, 0.65, 30


class Geweke:
    def __init__(self, preset, seed=0):
        self.structure, self.generator = tight_structure(preset), np.random.default_rng(seed)
        draws = [draw_prior(self.structure, self.generator)[0] for _ in range(200)]
        self._centre, self._spread = np.mean(draws, axis=0), np.std(draws, axis=0)
        cohort = draw_patients(self.structure, self._centre, PATIENTS, self.generator)[0]
        self._problem = build_problem(cohort, self.structure)
        pilots = [self._pilot() for _ in range(_PILOTS)]
        self._informations = [np.mean(each, axis=0) for each in zip(*pilots, strict=True)]
        self.acceptances, self.changes = [], []

    def _pilot(self):
        chains = self._joint_chains(self._centre, np.ones(len(self._problem.priors.groups)))
        chains.move_patients(self.generator)
        blocks = [kind(chains) for kind in BLOCKS]
        scores = [block.likelihood(block.position, PATIENTS)[1][0] for block in blocks]
        return [1.5 * s.T @ s + b.tail_information() for s, b in zip(scores, blocks, strict=True)]

    def _joint_chains(self, draw, variances):
        """A new cohort, and chains that hold its true state. Their tuning knows nothing of that."""
        structure, generator = self.structure, self.generator
        timelines, lives = draw_patients(structure, draw, PATIENTS, generator)
        truth = np.array(
            [[t.covariates["age"], t.sex == "male", t.covariates["surgical"]] for t in timelines]
        )
        problem = replace(
            self._problem,
            records=pack(timelines, structure.constants, structure.tables),
            covariates=np.where(generator.random(truth.shape) < _UNKNOWN_SHARE, np.nan, truth),
            summaries=SUMMARIES,
        )
        chains = guided_chains(problem, self._centre, generator)
        states = chains.states
        states.parameters[:], states.variances[:], states.covariates[:] = draw, variances, truth
        states.log_rates.T[:] = np.log(np.concatenate([life.recovery_rates for life in lives]))
        chains.design[:] = design_of(problem, states.covariates)
        for position, life in enumerate(lives):
            PatientView(chains, position).set_theta(np.append(life.trend, life.stay_coefficients))
        return chains

    def _statistics(self, chains, chain):
        states, priors = chains.states, chains.problem.priors
        assert np.array_equal(chains.design, design_of(chains.problem, states.covariates))
        views = [PatientView(chains, position, chain) for position in range(PATIENTS)]
        parameters, variances = states.parameters[chain], states.variances[chain]
        covariates = states.covariates[chain]
        standard = (parameters - self._centre) / self._spread
        pulls = priors.precision(variances) * (parameters - priors.mean) ** 2
        rates = np.concatenate([view.log_rates[: view.recoveries] for view in views]) + 3.5
        found = {
            "log marginal": sum(view.log_marginal for view in views),
            "log weight": sum(view.log_weight for view in views),
            "whitened squares": sum(view.whitened @ view.whitened for view in views),
            "levels": sum(view.theta[0] for view in views),
            "levels times ages": sum(
                (view.theta[0] - 11) * (age - 65)
                for view, age in zip(views, covariates[:, 0], strict=True)
            ),
            "log rates": rates.sum(),
            "squared log rates": rates @ rates,
            "squared parameters": standard @ standard,
            "squared parameters over their variances": pulls.sum(),
        }
        for label, names, values in (
            ("{}", self.structure.names, standard),
            ("{} squared", self.structure.names, standard**2),
            ("log prior_variance[{}]", priors.groups, np.log(variances)),
            ("imputed {}", SUMMARIES, covariates.sum(axis=0)),
        ):
            found |= zip(map(label.format, names), values, strict=True)
        self.labels = list(found)
        return np.array(list(found.values()))

    def _replicate(self):
        draw, by_group = draw_prior(self.structure, self.generator)
        variances, change = [by_group[group] for group in self._problem.priors.groups], 0.0
        for _ in range(ROUNDS):
            chains, chain = self._joint_chains(draw, variances), self.generator.integers(ABREAST)
            stages = [self._statistics(chains, chain)]
            sweep.update_covariates(chains, self.generator)
            stages.append(self._statistics(chains, chain))
            chains.move_patients(self.generator)
            stages.append(self._statistics(chains, chain))
            tuning = tuning_of(chains, self._informations, _STEP_SIZE)
            sweep.rescale_groups(chains, tuning.marginal_information, self.generator)
            stages.append(self._statistics(chains, chain))
            for _ in range(SWEEPS):
                self.acceptances.append(sweep.sweep(chains, tuning, self.generator)[chain])
            change += np.diff([*stages, self._statistics(chains, chain)], axis=0)
            draw, variances = chains.states.parameters[chain], chains.states.variances[chain]
        return change

    def run(self, replicates):
        """Add replicates. Returns the statistic that has moved most so far, and its z-score."""
        self.changes += [self._replicate() for _ in range(replicates)]
        errors = np.std(self.changes, axis=0, ddof=1) / np.sqrt(len(self.changes))
        scores = np.mean(self.changes, axis=0) / np.maximum(errors, 1e-300)
        stage, worst = np.unravel_index(np.argmax(np.abs(scores)), scores.shape)
        return f"{self.labels[worst]} in {_STAGES[stage]}", float(scores[stage, worst])
