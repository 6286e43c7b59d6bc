"""`python -m training.precompile` fills the cache with every kernel, those of serving included."""

import numpy as np

from hemocast.archive import starter_model
from sampler.forecaster import Forecaster
from sampler.presets import preset
from training.cohort.simulated.from_model import simulate_timelines
from training.fit.blocks import BLOCKS
from training.fit.chains import Chains
from training.fit.problem import FEWEST_PATIENTS, pose
from training.fit.tuning import blank_stand_ins, initial_states


def compile_training() -> None:
    timelines = list(simulate_timelines(FEWEST_PATIENTS, seed=1))
    problem = pose(timelines, preset("extended"), has_death_data=True)
    generator = np.random.default_rng(1)
    chains = Chains(problem, initial_states(problem, generator), blank_stand_ins(problem))
    chains.end_maps = chains.map_ends(chains.states.log_rates[:, 0])
    chains.move_patients(generator)
    chains.log_densities(chains.everyone)
    for kind in BLOCKS:
        block = kind(chains)
        block.log_density(block.position)


if __name__ == "__main__":
    Forecaster(starter_model()).warm()
    compile_training()
