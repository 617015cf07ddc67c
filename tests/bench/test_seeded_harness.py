"""The benchmarks of seeds and stated errors measure what they say they do."""

import numpy as np
import pytest

from bench import seeded, seeded_gradient, seeded_smooth, stated_errors
from bench.protocol import SUITES
from bench.simulation_problems import SIMULATIONS


def test_a_seed_repeats_its_value_and_is_shared_only_in_step():
    simulation = SIMULATIONS["queue"]
    x, near = simulation.x0, simulation.x0 + 1e-9
    in_step, out_of_step = (seeded.with_seed(simulation, step) for step in (True, False))
    assert in_step(x, 1) == pytest.approx(in_step(near, 1), rel=1e-6) != in_step(x, 2)
    assert out_of_step(x, 1) == out_of_step(x, 1) != pytest.approx(out_of_step(near, 1), rel=1e-6)


def test_a_mean_over_fixed_seeds_pays_for_each():
    simulation = SIMULATIONS["stock"]
    assert seeded.solve("100", "auto", simulation, 0, True).nfev <= simulation.maxfev // 100


@pytest.mark.parametrize("kind", seeded_smooth.KINDS)
def test_the_seeds_of_a_tidy_problem_have_its_mean_and_the_stated_deviation(kind):
    problem = SUITES["standard"].problems()[0]
    fun = seeded_smooth.with_seed(problem, kind)
    noise = np.array([fun(problem.x0, seed) for seed in range(1000)]) - problem.fun(problem.x0)
    noise /= seeded_smooth.DEVIATION * problem.gap
    assert abs(noise.mean()) < 0.1 and noise.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("module", "arguments", "row"),
    [
        (seeded, "--models stock --seeds 1 --budgets 200", "| 200 "),
        (seeded_smooth, "--every 53 --effort 20", "| waves "),
        (seeded_gradient, "--models stock --seeds 2 --efforts 30 --truth-seeds 200", "| stock "),
        (stated_errors, "--every 53 --seeds 1 --effort 20", "understated"),
    ],
)
def test_a_command_prints_its_table(module, arguments, row, capsys):
    module.main(arguments.split())
    assert row in capsys.readouterr().out
