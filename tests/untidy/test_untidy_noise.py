"""Noise that depends on x, is skewed or discrete, is absent in places, or drifts."""

import itertools

import numpy as np
import pytest
from scipy.optimize import rosen

import pydfo


def q(x):
    return np.sum((x - 1) ** 2)


def coverage(results, mean):
    return np.mean([abs(r.fun - mean(r.x)) <= 2 * r.fun_error for r in results])


def test_costs_whose_noise_is_as_large_as_they_are(runs):
    def mean(x):
        return np.sum(x + 1 / x)

    results = runs(
        lambda g: lambda x: np.sum(x * g.exponential(size=10) + 1 / x),
        np.full(10, 8.0),
        range(10),
        bounds=[(0.01, None)] * 10,
        maxfev=5000,
    )
    assert max(mean(r.x) for r in results) < 21  # From 81 to 20.
    assert coverage(results, mean) >= 0.8


def test_a_lognormal_factor(runs):
    def bowl(x):
        return np.sum((x - [1, 2, -1]) ** 2)

    results = runs(lambda g: lambda x: bowl(x) * np.exp(g.normal()), [3, 3, 3])
    values = [bowl(r.x) for r in results]
    assert np.median(values) < 0.01 and max(values) < 0.2  # From 21.


def test_spikes_on_half_of_the_calls(runs):
    def spiked(g):
        return lambda x: rosen(x) * (1 + (g.random() < 0.5) * 100 * g.random())

    results = runs(spiked, [-1, 1], maxfev=2000)
    assert np.median([rosen(r.x) for r in results]) < 0.35  # From 4.
    assert all(rosen(r.x) < 0.8 for r in results if r.success)


def test_equal_counts_do_not_prove_that_there_is_no_noise(runs):
    def chance(x):
        return (x[0] - 0.2) ** 2

    results = runs(
        lambda g: lambda x: float(g.random() < chance(x)), [-0.6], bounds=[(-0.8, 1.2)], maxfev=500
    )
    assert np.median([abs(r.x[0] - 0.2) for r in results]) < 0.05
    assert all(chance(r.x) < 0.02 for r in results if r.success)
    assert all(r.fun_error > 0 for r in results) and coverage(results, chance) >= 0.9


def test_no_noise_at_the_start_and_ties_later(runs):
    def mean(x):
        return x[0] - 3 * (1 - np.exp(-x[0]))

    results = runs(
        lambda g: lambda x: x[0] - 3 * min(x[0], g.exponential()), [0], bounds=[(0, None)]
    )
    assert np.median([abs(r.x[0] - np.log(3)) for r in results]) < 0.2
    assert np.quantile([mean(r.x) / mean([np.log(3)]) for r in results], 0.1) > 0.85
    assert coverage(results, mean) >= 0.85


@pytest.mark.parametrize("rate", [-0.002, 0.002])
def test_a_drifting_level_ends_the_run_and_is_reported(runs, rate):
    def drifting(g):
        calls = itertools.count()
        return lambda x: q(x) + 0.01 * g.normal() + rate * next(calls)

    results = runs(drifting, [0, 0, 0])
    assert max(q(r.x) for r in results) < 0.005 and max(r.nfev for r in results) < 5000
    seen = [r for r in results if r.drift == pytest.approx(rate, rel=0.35)]
    assert len(seen) >= 18 and all("drifts" in r.message for r in seen)
    assert np.mean([abs(r.fun - q(r.x) - rate * r.nfev) <= 2 * r.fun_error for r in results]) >= 0.8


def test_a_steady_level_is_not_taken_to_drift(runs):
    results = runs(lambda g: lambda x: q(x) + 0.01 * g.normal(), [0, 0, 0])
    assert all(r.drift == 0 and "drifts" not in r.message for r in results)


def test_noise_larger_than_the_gain_is_averaged_without_straying(runs):
    def mean(x):
        return -np.exp(-q(x) / 2) if q(x) < 36 else 0.0

    results = runs(
        lambda g: lambda x: mean(x) * (1 + 2 * g.normal()), [0, 0], maxfev=1000, history=True
    )
    values = [mean(r.x) for r in results]
    assert np.median(values) < -0.95 and max(values) <= mean(np.zeros(2))
    assert max(abs(r.history.x).max() for r in results) < 100


def test_pure_noise_is_no_success(runs):
    results = runs(lambda g: lambda x: g.normal(), [1.0, 2.0], history=True)
    assert sum(r.status == pydfo.Status.UNCERTAIN for r in results) >= 19
    assert coverage(results, lambda x: 0) >= 0.85
    assert sum(np.mean(abs(r.history.x) > 100) > 0.01 for r in results) <= 1


def test_a_heavy_tail_is_part_of_the_mean(runs):
    """Without its rare loss the objective is lowest at 2, and with it at 1."""

    def mean(x):
        return (x[0] - 2) ** 2 + x[0] ** 2

    def lossy(g):
        return lambda x: (x[0] - 2) ** 2 + 0.01 * g.normal() + (g.random() < 0.2) * 5 * x[0] ** 2

    results = runs(lossy, [-1.0], maxfev=2000)
    assert np.quantile([abs(r.x[0] - 1) for r in results], 0.9) < 0.35
    assert coverage(results, mean) >= 0.85
