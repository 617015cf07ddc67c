"""Ranked derivatives, on a power law whose elasticities are its exponents."""

import pickle

import numpy as np
import pytest

import pydfo

PARAMETERS = {"pressure": 2e5, "radius": 1e-3, "colour": 7.0, "viscosity": 0.01}


def flow(p):
    return p[0] * p[1] ** 4 / np.sqrt(p[3])


def test_parameters_rank_by_elasticity():
    result = pydfo.sensitivity(flow, list(PARAMETERS.values()), list(PARAMETERS), rng=0)
    np.testing.assert_allclose(result.elasticity, [1, 4, 0, -0.5], atol=1e-8)
    assert [result.names[i] for i in result.order] == ["radius", "pressure", "viscosity", "colour"]
    assert pickle.loads(pickle.dumps(result)).names == result.names


def test_a_scale_ranks_by_the_effect_of_that_move():
    result = pydfo.sensitivity(flow, PARAMETERS, scale=[2e3, 1e-7, 1, 1e-3], rng=0)
    assert result.order.tolist() == [3, 0, 1, 2]
    np.testing.assert_allclose(result.effect / result.fun, [0.01, 4e-4, 0, -0.05], atol=1e-9)


def test_the_table_ranks_and_marks_what_is_lost_in_the_noise():
    rng = np.random.default_rng(0)
    result = pydfo.sensitivity(lambda p: flow(p) + 2e-10 * rng.standard_normal(), PARAMETERS, rng=0)
    assert (abs(result.elasticity - [1, 4, 0, -0.5]) < 4 * result.elasticity_error).all()
    header, *rows, footer = str(result).splitlines()
    assert header.split() == ["rank", "parameter", "value", "derivative", "elasticity"]
    assert [row.split()[1] for row in rows] == ["radius", "pressure", "viscosity", "colour"]
    assert ["distinguishable" in row for row in rows] == [False, False, False, True]
    assert f"{result.nfev} evaluations" in footer


def test_an_output_of_zero_has_no_elasticities_but_is_still_ranked():
    result = pydfo.sensitivity(lambda p: p[0] + 5 * p[1], [0, 0], rng=0)
    assert np.isnan(result.elasticity).all()
    assert [result.names[i] for i in result.order] == ["x[1]", "x[0]"]
    assert "nan" not in str(result)


def test_names_must_match_the_parameters():
    with pytest.raises(ValueError, match="names has 1 entries for 2"):
        pydfo.sensitivity(np.sum, [1, 2], ["a"])
