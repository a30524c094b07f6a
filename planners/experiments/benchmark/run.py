"""The whole benchmark, part by part."""

import warnings

from biped_env.episode.world_store import SlowResetsWarning
from biped_env.support.progress import Progress, silent
from planners.experiments.benchmark.memory import growth_over_resets, megabytes, pool_sizes
from planners.experiments.benchmark.sensing import estimator_times, scan_rates, simulated_robot_rates
from planners.experiments.benchmark.setups import Figure, Scale
from planners.experiments.benchmark.stepping import (
    building_rates,
    cost_of_scene_and_mask,
    cost_of_size,
    g1_rates,
    g1_rl_rates,
    prediction_rates,
    step_rates,
    terrain_rate,
)
from planners.experiments.benchmark.waits import fresh_world_times, mpc_times, start_up_times

FULL, QUICK = Scale(5.0, 1000, 60, 10_000, True), Scale(0.25, 12, 3, 100, False)


def benchmark(scale: Scale, progress: Progress = silent) -> list[Figure]:
    parts = (
        step_rates,
        fresh_world_times,
        pool_sizes,
        prediction_rates,
        cost_of_scene_and_mask,
        g1_rates,
        g1_rl_rates,
        building_rates,
        terrain_rate,
        scan_rates,
        estimator_times,
        simulated_robot_rates,
        cost_of_size,
        mpc_times,
        growth_over_resets,
        start_up_times,
    )
    figures: list[Figure] = []
    for done, part in enumerate(parts):
        progress("Measuring", done, len(parts))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SlowResetsWarning)  # that loop is one of those measured
            figures += part(scale)
    progress("Measuring", 1, 1)
    return [*figures, Figure("peak memory of this run, peers included", megabytes("VmHWM"), "MB")]
