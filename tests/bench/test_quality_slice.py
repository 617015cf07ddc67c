"""A seeded slice of the tidy and untidy suites, so that quality cannot slip unseen.

Any change sends runs along other paths, and so moves a score by chance. Each limit lies about three
times that far from the score of the whole suite.
"""

import numpy as np
import pytest

from bench import protocol, untidy
from bench.untidy_problems import problems


@pytest.mark.parametrize(
    ("method", "noisy", "smooth"),
    [
        ("auto", 6.1, 7.65),
        ("lbfgs", 5.8, 7.5),
        ("barycenter", 5.45, 6.9),
        ("noncommutative", 5.35, 6.8),
    ],
)
def test_digits_on_the_standard_suite(method, noisy, smooth):
    outcomes = protocol.run(protocol.pydfo_solver(method))
    under_noise = [o for o in outcomes if o.regime != "smooth"]
    assert np.mean([o.digits for o in under_noise]) > noisy
    assert np.mean([o.digits for o in outcomes if o.regime == "smooth"]) > smooth
    assert np.mean([o.covered for o in under_noise]) > 0.9


@pytest.mark.parametrize(
    ("method", "solved"),
    [("auto", 0.93), ("lbfgs", 0.9), ("barycenter", 0.89), ("noncommutative", 0.89)],
)
def test_the_untidy_suite_is_solved_and_the_status_true(method, solved):
    outcomes = untidy.measure(method, problems(seed=0))
    assert np.mean([o.solved for o in outcomes]) > solved
    assert np.mean([o.false_success for o in outcomes]) < 0.025
    assert np.mean([o.worse for o in outcomes]) < 0.02
    assert not any(o.endless for o in outcomes)
    assert np.mean([o.success for o in outcomes if o.solved]) > 0.68
    assert np.mean([o.fun_covered for o in outcomes if o.noisy]) > 0.9
