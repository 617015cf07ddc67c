"""What people see: results, progress and the list of methods."""

import pickle
import time

import numpy as np
import pytest

import pydfo
from pydfo._reporting import format_estimate


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (12.34567, 0.0123, "12.346 +/- 0.012"),
        (0.00012, 0.5, "0.00012 +/- 0.5"),
        (1 / 3, 0, "0.3333333333"),
        (np.nan, np.nan, "nan"),
    ],
)
def test_an_estimate_shows_the_digits_its_error_leaves(value, error, text):
    assert format_estimate(value, error) == text


def test_a_result_prints_as_a_short_summary_and_pickles():
    def slow(x):
        time.sleep(0.002)
        return x @ x

    result = pydfo.minimize(slow, np.ones(40), method="noncommutative", maxfev=30, history=True)
    text = str(result)
    assert "MAXFEV" in text and "in the objective" in text and len(text.splitlines()) < 10
    assert 30 * 0.002 <= result.objective_time <= result.time
    assert str(pickle.loads(pickle.dumps(result))) == text


def test_progress_redraws_one_line(capsys):
    pydfo.minimize(
        lambda x: abs(x[0] - 2), [0.5], method="noncommutative", maxfev=20, progress=True
    )
    shown = capsys.readouterr()
    assert shown.out == "" and shown.err.count("\n") == 1 and shown.err.count("\r") >= 2
    assert "[####################] 20/20  fun " in shown.err


def test_a_misspelt_method_lists_the_valid_ones():
    with pytest.raises(ValueError, match="'auto', 'barycenter', 'lbfgs', 'noncommutative'"):
        pydfo.minimize(sum, [1.0], method="barycentre")


def test_a_misspelt_setting_lists_the_valid_ones():
    with pytest.raises(TypeError, match=r"'curiousity'.*nu, curiosity"):
        pydfo.BarycenterSearch(curiousity=0.1)
