"""The self-tuning map on minima that move."""

import numpy as np
import pytest

import pydfo


def track(target, steps, *, deviation=0.0, level=lambda step: 0.0, **options):
    """The distance of the estimate from the minimum at every tenth step, and all points asked."""
    rng = np.random.default_rng(0)
    optimizer = pydfo.Optimizer([0.0, 0.0], pydfo.NonCommutative(tracking=True), **options)
    errors, points = [], []
    for step in range(steps):
        x = optimizer.ask()
        optimizer.tell(x, np.sum((x - target(step)) ** 2) + level(step) + deviation * rng.normal())
        points.append(x)
        if step % 10 == 0:
            errors.append(np.linalg.norm(optimizer.x - target(step)))
    assert not optimizer.done
    return np.array(errors), np.array(points)


def circle(step):
    return np.array([np.cos(step / 500), np.sin(step / 500)])


@pytest.mark.parametrize(("deviation", "limit"), [(0, 0.05), (0.01, 0.1)])
def test_follows_a_steady_drift(deviation, limit):
    errors, _ = track(circle, 4000, deviation=deviation)
    assert np.median(errors[30:]) < limit and errors[30:].max() < 3 * limit


@pytest.mark.parametrize("deviation", [0, 0.01])
def test_answers_a_jump_after_a_long_rest(deviation):
    errors, _ = track(
        lambda step: np.array([1, 1] if step < 3000 else [-2, 3]), 3500, deviation=deviation
    )
    assert errors[290] < 0.05 and errors[330:].max() < 0.1


def test_a_drift_of_the_values_does_not_move_the_estimate():
    errors, _ = track(lambda step: np.ones(2), 3000, level=lambda step: 0.001 * step)
    assert errors[50:].max() < 0.007


def test_waits_on_a_flat_objective_with_a_dither_no_larger_than_the_scale():
    optimizer = pydfo.Optimizer([0.0, 0.0], pydfo.NonCommutative(tracking=True), scale=0.2)
    for _ in range(1000):
        x = optimizer.ask()
        assert abs(x).max() < 0.7  # A pattern may go three scales.
        optimizer.tell(x, 5.0)
    for _ in range(300):
        x = optimizer.ask()
        optimizer.tell(x, np.sum((x - 1) ** 2))
    np.testing.assert_allclose(optimizer.x, 1, atol=1e-6)


def test_leaves_a_bound_when_the_minimum_comes_back():
    errors, points = track(circle, 4000, deviation=0.001, bounds=[(-0.5, 2), (-2, 2)])
    assert points[:, 0].min() == -0.5 and errors[-100:].max() < 0.2
