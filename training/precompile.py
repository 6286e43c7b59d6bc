"""`python -m training.precompile` fills the cache with every kernel, those of serving included."""

import numpy as np

from hemocast.archive import starter_model
from sampler.forecaster import Forecaster
from sampler.presets import preset
from training.cohort.simulate import simulate_timelines
from training.fit.blocks import BLOCKS
from training.fit.chain import Chain
from training.fit.problem import FEWEST_PATIENTS, pose
from training.fit.tuning import blank_guides, initial_state


def compile_training() -> None:
    timelines = list(simulate_timelines(FEWEST_PATIENTS, seed=1))
    problem = pose(timelines, preset("extended"), has_death_data=True)
    generator = np.random.default_rng(1)
    chain = Chain(problem, initial_state(problem, generator), blank_guides(problem))
    chain.end_maps = chain.map_ends(chain.state.log_rates)
    chain.move_patients(generator)
    chain.log_densities(np.arange(1))
    for kind in BLOCKS:
        block = kind(chain)
        block.log_density(block.position)


if __name__ == "__main__":
    Forecaster(starter_model()).warm()
    compile_training()
