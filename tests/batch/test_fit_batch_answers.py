"""What least_squares_batch finds, and when it claims success."""

import warnings

import numpy as np
import pytest
import scipy.optimize

import pydfo
from pydfo import Status

T = np.linspace(0, 4, 32)


def peak(a, centre, width, level, t=T):
    return a * np.exp(-0.5 * ((t - centre) / width) ** 2) + level


def decay(a, rate, level, t=T):
    return a * np.exp(-rate * t) + level


def readings(model, truth, noise=0.05, count=12):
    exact = model(*truth)
    return exact + noise * np.random.default_rng(0).normal(size=(count, len(exact)))


def fit(model, start, y, **options):
    starts = np.broadcast_to(np.asarray(start, float), (len(y), np.shape(start)[-1]))
    return pydfo.least_squares_batch(
        lambda x, y: model(*x.T[..., None]) - y, starts, data=y, **options
    )


def reference(model, truth, y, **options):
    """SciPy's fits, from the true values."""
    options |= {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
    fits = [
        scipy.optimize.least_squares(lambda x, row=row: model(*x) - row, truth, **options)
        for row in y
    ]
    return np.array([each.x for each in fits]), np.array([each.cost for each in fits])


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
def test_the_answer_and_its_covariance_are_those_of_curve_fit(loss):
    truth, options = [2, 2.2, 0.4, 0.3], {"loss": loss, "f_scale": 0.2}
    y = readings(peak, truth, count=6)
    y[:, 3] += 0 if loss == "linear" else 5
    result = fit(peak, [1, 2, 0.5, 0.5], y, **options)
    assert result.success.all() and not result.undetermined.any()
    np.testing.assert_allclose(result.cost, reference(peak, truth, y, **options)[1], rtol=1e-8)
    for k, row in enumerate(y):
        x, covariance = scipy.optimize.curve_fit(
            lambda t, *x: peak(*x), T, row, truth, method="trf", ftol=1e-14, **options
        )
        errors = np.sqrt(np.diag(covariance))
        assert (abs(result.x[k] - x) < 1e-3 * errors).all()
        assert (abs(result.covariance[k] - covariance) < 1e-3 * np.outer(errors, errors)).all()


@pytest.mark.parametrize("tol", [1e-8, 1e-14])
def test_fun_and_jac_are_the_residuals_and_their_derivatives(tol):
    """jac is from before the last step, which moves the residuals by sqrt(2 tol cost) at most."""
    y = readings(decay, [2, 1, 0.5])
    result = fit(decay, [1, 2, 0], y, tol=tol)
    a, rate, level = result.x.T[..., None]
    assert np.array_equal(result.fun, decay(a, rate, level) - y)
    np.testing.assert_allclose(result.cost, np.sum(result.fun**2, axis=1) / 2, rtol=1e-14)
    exact = np.stack([np.exp(-rate * T), -a * T * np.exp(-rate * T), np.ones_like(y)], axis=2)
    np.testing.assert_allclose(result.jac, exact, atol=5e-7 + np.sqrt(2 * tol * result.cost.max()))


@pytest.mark.parametrize("n", [1, 2, 5, 7, 19])
def test_a_linear_model_gets_the_textbook_answer(n):
    rng = np.random.default_rng(n)
    design, y = rng.normal(size=(40, n)), rng.normal(size=(20, 40))
    result = pydfo.least_squares_batch(lambda x, y: x @ design.T - y, np.zeros((20, n)), data=y)
    x, squares, *_ = np.linalg.lstsq(design, y.T, rcond=None)
    assert result.success.all()
    np.testing.assert_allclose(result.x, x.T, atol=1e-6)
    expected = np.linalg.inv(design.T @ design) * squares[:, None, None] / (40 - n)
    np.testing.assert_allclose(result.covariance, expected, atol=1e-6)


@pytest.mark.parametrize("loss", ["linear", "huber"])
def test_missing_readings_are_left_out(loss):
    y = readings(decay, [2, 1, 0.5], count=4)
    missing = np.random.default_rng(1).random(y.shape) < 0.3
    masked = np.ma.array(np.where(missing, 1e6, y), mask=missing)
    options = {"loss": loss, "f_scale": 0.05}
    result = fit(decay, [1, 2, 0], masked, **options)
    assert result.success.all() and np.array_equal(np.isnan(result.fun), missing)
    assert not result.jac[missing].any()
    for k, kept in enumerate(~missing):
        alone = fit(lambda *x, t=T[kept]: decay(*x, t), [1, 2, 0], y[k, kept][None], **options)
        assert np.array_equal(result.x[k], alone.x[0])
        assert np.array_equal(result.covariance[k], alone.covariance[0])
    for other in (
        fit(decay, [1, 2, 0], masked.filled(np.nan), **options),
        fit(decay, [1, 2, 0], list(masked), **options),
        pydfo.least_squares_batch(
            lambda x: decay(*x.T[..., None]) - masked, np.tile([1, 2, 0], (4, 1)), **options
        ),
    ):
        assert np.array_equal(other.x, result.x)


def test_a_residual_that_only_the_start_made_nan_is_taken_in_and_never_dropped():
    def model(a, end):
        return a * np.sqrt(end - T)

    y = readings(model, [1, 4.01], 0.001)
    for start in ([1, 3], [3, 20]):
        result = fit(model, start, y)
        assert result.success.all() and np.isfinite(result.fun).all()
        np.testing.assert_allclose(result.x - [1, 4.01], 0, atol=0.003)


def test_a_fit_that_cannot_start_fails_alone():
    y = readings(decay, [2, 1, 0.5], count=5)
    y[0], y[1, 5] = np.nan, np.inf
    starts = np.tile([1.0, 2, 0], (5, 1))
    starts[2, 1], starts[3, 1] = -200, -100  # The residuals overflow, and their squares.
    result = fit(decay, starts, y)
    assert result.status.tolist() == [Status.NO_FINITE_VALUE] * 4 + [Status.CONVERGED]
    assert np.array_equal(result.x[:4], starts[:4]) and np.isnan(result.covariance[:4]).all()
    assert "4 NO_FINITE_VALUE" in result.message and "NO_FINITE_VALUE" in repr(result)
    tiny = fit(lambda *x: 1e-170 * decay(*x), [1, 2, 0], 1e-170 * y[4:])
    assert tiny.status[0] == Status.NO_FINITE_VALUE


@pytest.mark.parametrize(
    ("height", "time", "start"),
    [
        (1e-15, 1e12, [0, 0, 0]),
        (1e15, 1e-12, [0, 0, 0]),
        (1e5, 1, [1, 1, 1]),
        (1e15, 1e-12, [1, 1, 1]),
        (1e-9, 1, [1, 1, 1]),
        (1, 1, [1, 1, 1e-25]),
        (1e-100, 1e100, [1e-100, 2e-100, 1e-100]),
    ],
)
def test_the_units_of_the_variables_do_not_matter(height, time, start):
    y = readings(decay, [2, 1, 0.5], count=4)
    result = fit(lambda *x: decay(*x, T * time), start, height * y)
    assert result.success.all()
    x, _ = reference(decay, [2, 1, 0.5], y)
    np.testing.assert_allclose(result.x / [height, 1 / time, height], x, rtol=1e-4)


@pytest.mark.parametrize("scale", [None, 0.1])
@pytest.mark.parametrize("offsets", [[0, 1.7e9, 0, 0], [0, 0, 0, 1e8]])
def test_a_narrow_peak_is_resolved_far_from_zero(offsets, scale):
    truth = [2, 2.2, 0.4, 0.3]
    y = readings(peak, truth, count=4)
    start = np.add([1, 2, 0.5, 0.5], offsets)
    result = fit(lambda *x: peak(*x, T + offsets[1]), start, y + offsets[3], scale=scale)
    assert result.success.all()
    np.testing.assert_allclose(result.x - offsets, reference(peak, truth, y)[0], atol=2e-4)


@pytest.mark.parametrize(
    ("model", "truth", "start"),
    [
        (lambda a, w, c: a * np.sin(w * T) + c, [1, 0.7, 1], [0, 0, 0]),
        (lambda a, k: a * (1 - np.exp(-k * T)), [200, 0.5], [0, 0]),
        (lambda a, k, b, j: decay(a, k, decay(b, j, 0)), [2, 0.3, 3, 4], [1, 1, 1, 1]),
    ],
)
def test_a_start_on_a_saddle_is_left(model, truth, start):
    y = readings(model, truth, 0.01, count=4)
    result = fit(model, start, y)
    assert result.success.all()
    np.testing.assert_allclose(result.cost, reference(model, truth, y)[1], rtol=1e-7)


@pytest.mark.parametrize(
    ("model", "start", "undetermined"),
    [
        (lambda a, b, k: decay(a + b, k, 0), [1e-3, 5, 2], [True, True, False]),
        (lambda a, b, k: decay(a * np.exp(b), k, 0), [3, 1, 2], [True, True, False]),
        (lambda a, b, k: decay(a, k, 0), [3, 0, 2], [False, True, False]),
    ],
)
def test_variables_that_the_readings_cannot_determine_are_named(model, start, undetermined):
    y = readings(decay, [2, 1, 0], count=4)
    result = fit(model, start, y)
    x, cost = reference(lambda a, k: decay(a, k, 0), [2, 1], y)
    assert result.success.all() and "In 4 converged fits" in result.message
    np.testing.assert_allclose(result.cost, cost, rtol=1e-7)
    np.testing.assert_allclose(result.x[:, 2], x[:, 1], rtol=1e-4)
    assert (result.undetermined == undetermined).all()
    assert (np.isinf(np.diagonal(result.covariance, axis1=1, axis2=2)) == undetermined).all()


def test_fewer_residuals_than_variables_are_met_exactly():
    result = fit(lambda a, b, c: np.hstack([a * a + b + c, a * b - c]), [3, 5, 2], np.eye(2))
    assert result.success.all() and abs(result.fun).max() < 1e-12
    a, b, _ = result.x.T
    free_direction = np.stack([-1 - a, b + 2 * a, 2 * a * a - b], axis=1)
    assert np.array_equal(result.undetermined, abs(free_direction) > 1e-3)
    assert np.isinf(result.covariance).all()


def test_an_answer_of_zero_is_reached():
    for result in (
        fit(peak, [1, 2, 0.5, 0.5], np.zeros((1, 32))),
        fit(lambda a: a * a + 0 * T, [1], np.zeros((1, 32))),
    ):
        assert result.success[0] and result.cost[0] == 0 and result.nfev[0] < 100


def test_active_bounds_are_met_exactly_and_never_crossed():
    lower, upper = np.array([0, 0, 0.45, 0]), np.array([1.8, 2.1, 1, 1])

    def guarded(*x):
        assert ((lower <= np.hstack(x)) & (np.hstack(x) <= upper)).all()
        return peak(*x)

    y = readings(peak, [2, 2.2, 0.4, 0.05])
    x, cost = reference(peak, [1.5, 2, 0.5, 0.1], y, bounds=(lower, upper))
    for start in ([1, 2, 0.5, 0.5], upper):
        result = fit(guarded, start, y, bounds=(lower, upper))
        assert result.success.all() and (result.x[:, 1:3] == [2.1, 0.45]).all()
        np.testing.assert_allclose(result.cost, cost, rtol=1e-9)
        np.testing.assert_allclose(result.x, x, atol=1e-5)


def test_equal_bounds_fix_a_variable():
    y = readings(decay, [2, 1, 0.5])
    result = fit(decay, [1, 2, 0.5], y, bounds=[(None, None), (None, None), (0.5, 0.5)])
    without = fit(lambda a, k: decay(a, k, 0.5), [1, 2], y)
    assert np.array_equal(result.x[:, :2], without.x) and np.array_equal(result.nfev, without.nfev)
    np.testing.assert_allclose(result.covariance[:, :2, :2], without.covariance, rtol=1e-13)
    assert not result.covariance[:, 2].any() and not result.undetermined.any()
    frozen = fit(decay, [1, 2, 0.5], y, bounds=([1, 2, 0.5], [1, 2, 0.5]))
    assert frozen.success.all() and (frozen.nfev == 1).all()


@pytest.mark.parametrize(
    ("model", "start", "status"),
    [
        (decay, [1, 1e4, 1], Status.UNCERTAIN),
        (peak, [1, 50, 0.5, 0.5], Status.UNCERTAIN),
        (lambda a: 0 * a * T, [1], Status.FLAT),
        (lambda a, k, c: decay(np.where(a < 1.5, a, np.nan), k, c), [1, 1, 0], Status.STALLED),
        (lambda a, k, c: decay(np.where(k == 2, a, np.inf), k, c), [1, 2, 0], Status.STALLED),
    ],
)
def test_a_fit_that_is_stuck_is_no_success(model, start, status):
    result = fit(model, start, readings(decay, [2, 1, 0.5]))
    assert (result.status == status).all() and not result.success.any()


def test_a_peak_that_fits_one_reading_alone_is_no_success():
    y = readings(peak, [2, 2.2, 0.4, 0])
    starts = np.tile([0, T[17] + 0.005, 0.005], (len(y), 1))
    starts[:, 0] = y[:, 17] * np.exp(0.5)
    result = fit(lambda *x: peak(*x, 0), starts, y)
    assert (result.status == Status.UNCERTAIN).all() and result.undetermined.all()


def test_noisy_residuals_are_no_success_and_those_of_floats_are_fitted():
    rng, y = np.random.default_rng(1), readings(decay, [2, 1, 0.5])
    noisy = fit(lambda a, k, c: decay(a, k, c) + 1e-3 * rng.normal(size=a.shape), [1, 2, 0], y)
    assert not noisy.success.any()
    rough = fit(lambda *x: decay(*x).astype(np.float32), [1, 2, 0], y)
    np.testing.assert_allclose(rough.cost, reference(decay, [2, 1, 0.5], y)[1], rtol=1e-5)


def test_a_model_too_ill_conditioned_for_differences_is_no_success():
    def polynomial(*x):
        return sum(c * T**k for k, c in enumerate(x))

    y = readings(polynomial, np.ones(12), count=3)
    assert not fit(polynomial, np.zeros(12), y).success.any()


@pytest.mark.parametrize(("model", "truth"), [(peak, [2, 2.2, 0.4, 0.3]), (decay, [2, 1, 0.5])])
def test_hard_starts_fail_less_than_minpack_and_a_success_is_a_minimum(model, truth):
    y = readings(model, truth, count=100)
    starts = truth * 10 ** np.random.default_rng(1).uniform(-1, 1, (100, len(truth)))

    def minpack(points):
        with warnings.catch_warnings(action="ignore"):
            ends = [
                scipy.optimize.leastsq(lambda x, row=row: model(*x) - row, x, full_output=True)
                for x, row in zip(points, y, strict=True)
            ]
        return np.array([np.sum(end[2]["fvec"] ** 2) / 2 for end in ends])

    result, least = fit(model, starts, y), minpack([truth] * 100)
    assert np.sum(result.cost > 1.0001 * least) <= np.sum(minpack(starts) > 1.0001 * least)
    assert (minpack(result.x) > (1 - 1e-6) * result.cost)[result.success].all()
