"""Results that a release pickled must open in every later one."""

import pickle
from pathlib import Path

import numpy as np
import pfkit
import pytest

FIXTURE = Path(__file__).parent / "fixtures/results-1.pickle"
KINDS = ["fit", "likelihood", "states", "posterior", "diagnosis", "comparison", "panel"]
FIXED = {"phi": 0.8, "sigma": 0.7, "sigma_obs": 1.0}


@pytest.fixture
def stored():
    return pickle.loads(FIXTURE.read_bytes())


def least_squares_mean(y):
    """The estimate of mu with the other parameters held, and its standard error."""
    lags = np.abs(np.subtract.outer(range(len(y)), range(len(y))))
    covariance = 0.7**2 / (1 - 0.8**2) * 0.8**lags + np.eye(len(y))
    weights = np.linalg.solve(covariance, np.ones(len(y)))
    return weights @ y / weights.sum(), weights.sum() ** -0.5


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_result_opens_whole(stored, kind):
    result = stored[kind]
    assert result.summary() != "" and len(result.to_frame()) > 0
    assert "<svg" in result.to_html()


def test_stored_estimates_keep_their_values_and_serve_as_parameters(stored):
    y, fit = stored["y"], stored["fit"]
    mean, error = least_squares_mean(y)
    for own in [fit, stored["panel"]["a"]]:
        assert own.params == pytest.approx({"mu": mean, **FIXED}, abs=1e-3)
        assert own.std_errors["mu"] == pytest.approx(error, rel=1e-3)
    assert pfkit.loglik("ar1-noise", y, params=fit).loglik == pytest.approx(fit.loglik)
    posterior = stored["posterior"]
    again = pfkit.loglik("ar1-noise", y, params=posterior)
    assert again.params == pytest.approx(posterior.params)


def test_a_later_version_is_refused(stored):
    with pytest.raises(ValueError, match="use a newer pfkit"):
        stored["fit"].__setstate__((2, {}))


def test_stored_problems_and_live_filters_go_on():
    stored = pickle.loads(FIXTURE.with_name("problems-1.pickle").read_bytes())
    y, values = stored["y"], {"mu": 0.5, **FIXED}
    assert stored["problem"].loglik(values) == pytest.approx(
        pfkit.loglik("ar1-noise", y, params=values).loglik
    )
    assert stored["fit"].smooth().params["mu"] == pytest.approx(
        least_squares_mean(y)[0], abs=1e-3
    )
    assert len(stored["diagnosis"].residuals) == len(y)
    truth = pfkit.filter("ar1-noise", [*y, 0.25, None, 1.5], params=values)
    mean, sd = truth["x_mean"][-1], truth["x_sd"][-1]
    assert stored["exact"].update(1.5)["x_mean"] == pytest.approx(mean)
    row = stored["particles"].update(1.5)
    assert abs(row["x_mean"] - mean) < 4 * sd / row["ess"] ** 0.5


def test_a_fit_of_release_one_knows_its_problem(stored):
    assert stored["fit"].smooth().params == stored["fit"].params
