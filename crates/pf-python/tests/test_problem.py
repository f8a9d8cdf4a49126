"""A bound problem, what a fit knows, and the live filter."""

import pickle
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import pfkit
import pytest
from scipy.optimize import minimize

ROOT = Path(__file__).parents[3]
AR = {"mu": 0.5, "phi": 0.8, "sigma": 0.7, "sigma_obs": 1.0}
SV = {"mu": -0.9, "phi": 0.975, "sigma": 0.16}
Y = pd.Series(
    pfkit.simulate("ar1-noise", 200, params=AR)["y"], pd.date_range("2020", periods=200)
)
PRICES = pd.read_csv(ROOT / "data/gbpusd.csv", index_col=0, parse_dates=True)["bp"][
    :300
]

pytestmark = pytest.mark.filterwarnings("ignore::pfkit.PfkitWarning")


def whitened(y, mu, phi, sigma, sigma_obs):
    """The standardised one-step errors and the log-likelihood, from the whole joint normal law."""
    lags = np.abs(np.subtract.outer(range(len(y)), range(len(y))))
    root = np.linalg.cholesky(
        sigma**2 / (1 - phi**2) * phi**lags + sigma_obs**2 * np.eye(len(y))
    )
    errors = np.linalg.solve(root, np.asarray(y) - mu)
    return errors, -0.5 * (errors @ errors + len(y) * np.log(2 * np.pi)) - np.log(
        np.diag(root)
    ).sum()


def slopes(function, point):
    steps = 1e-5 * np.eye(len(point))
    return [(function(point + step) - function(point - step)) / 2e-5 for step in steps]


def test_the_likelihood_and_its_gradient_are_those_of_the_joint_law():
    problem, point = pfkit.Problem("ar1-noise", Y), np.array(list(AR.values()))
    assert problem.param_names == list(AR) and problem.has_gradient
    assert (
        problem.loglik(point)
        == problem.loglik(AR)
        == problem.loglik(pd.Series(AR)[::-1])
    )
    assert problem.loglik(point) == pytest.approx(whitened(Y, **AR)[1], abs=1e-9)
    truth = slopes(lambda own: whitened(Y, *own)[1], point)
    assert problem.gradient(point) == pytest.approx(truth, abs=1e-5)
    assert pickle.loads(pickle.dumps(problem)).loglik(AR) == problem.loglik(AR)


def test_values_outside_the_bounds_are_impossible_and_wrong_names_are_errors():
    problem = pfkit.Problem("ar1-noise", Y, fix={"mu": 0.5})
    assert (
        problem.loglik([1.2, 1, 1]) == -np.inf
        and np.isnan(problem.gradient([1.2, 1, 1])).all()
    )
    assert problem.loglik(AR) == problem.loglik([0.8, 0.7, 1])
    for params, words in [
        ([1, 2], "one for each of phi, sigma, sigma_obs"),
        ({**AR, "mu": 1}, "`mu` is fixed at 0.5"),
        ({**AR, "rho": 1}, "`rho` is no parameter"),
        ({"phi": 0.5}, "no value for sigma"),
    ]:
        with pytest.raises(ValueError, match=words):
            problem.loglik(params)
    with pytest.raises(ValueError, match="line 3"):
        pfkit.Problem("ar1-noise", [1, "x", 2, 3])


def test_scipy_climbs_a_simulated_likelihood_to_the_top_of_the_grid():
    problem = pfkit.Problem("sv", PRICES, prices=True, fix={"phi": 0.9})
    best = minimize(
        lambda x: -problem.loglik(x), problem.start_params, bounds=problem.bounds
    )
    exact = problem.fit(method="grid")
    for name, value in zip(problem.param_names, best.x):
        assert abs(value - exact.params[name]) < 0.25 * exact.std_errors[name]


def test_a_rough_likelihood_warns_and_has_no_gradient():
    problem = pfkit.Problem(
        "sv", PRICES, prices=True, method="bootstrap", particles=200
    )
    with pytest.warns(pfkit.PfkitWarning, match="jumps") as heard:
        assert problem.loglik(SV) == problem.loglik(SV)
    assert [own.filename for own in heard] == [__file__]
    with pytest.raises(ValueError, match="no gradient"):
        problem.gradient(SV)


def test_a_fit_answers_further_questions_about_its_own_data():
    data = Y.copy()
    fit = pickle.loads(
        pickle.dumps(pfkit.fit("ar1-noise", data, end="2020-06-30", errors="sandwich"))
    )
    data[:] = 0
    seen = Y[:"2020-06-30"]
    assert (
        fit.smooth()
        .to_frame()
        .equals(pfkit.smooth("ar1-noise", seen, params=fit).to_frame())
    )
    assert fit.forecast(12).index.equals(Y.index[len(seen) :][:12])
    errors, loglik = whitened(seen, **fit.params)
    assert fit.residuals.index.equals(seen.index)
    assert list(fit.residuals) == pytest.approx(errors, abs=1e-7)
    assert (
        fit.aic == pytest.approx(8 - 2 * loglik)
        and fit.diagnose().p_values == "approximate"
    )
    assert np.sqrt(np.diag(fit.cov_params())) == pytest.approx(
        list(fit.std_errors.values())
    )


def test_a_residual_far_out_is_the_standardised_error():
    y = Y.where(Y.index != Y.index[20], 30)
    found = pfkit.diagnose("ar1-noise", y, params=AR).residuals
    assert (
        list(found) == pytest.approx(whitened(y, **AR)[0], abs=1e-7)
        and found.max() > 20
    )


def test_values_by_name_replace_only_themselves_and_an_array_gives_them_all():
    problem, changed = pfkit.Problem("ar1-noise", Y, params=AR), {**AR, "mu": 2}
    assert problem.filter(params={"mu": 2}).params == changed
    assert problem.filter(params=np.array(list(changed.values()))).params == changed
    fit = problem.fit()
    assert fit.filter(params={"mu": 2}).params == {**fit.params, "mu": 2}


def test_intervals_at_other_levels_agree_with_the_library_at_its_own():
    fit = pfkit.fit("ar1-noise", Y)
    assert np.allclose(fit.conf_int(0.050001), fit.conf_int(), atol=1e-4)
    width = NormalDist().inv_cdf(0.95) * fit.std_errors["mu"]
    assert list(fit.conf_int(0.1).loc["mu"] - fit.params["mu"]) == pytest.approx(
        [-width, width]
    )


def test_one_of_many_fits_knows_its_own_rows():
    frame = pd.DataFrame({"early": Y[:120], "late": Y[50:]})
    long = frame.melt(ignore_index=False).dropna()
    for panel in [
        pfkit.fit("local-level", frame, each=True),
        pfkit.fit("local-level", long, by="variable"),
    ]:
        fit = panel["early"]
        assert fit.forecast(1).index[0] == Y.index[120]
        assert panel["late"].problem.loglik(panel["late"]) == pytest.approx(
            panel["late"].loglik
        )


def test_arrays_of_parameters_go_in_and_come_out_whole():
    model = """
        param m[2] = 0
        param L[2, 2] cholesky = 1
        start x ~ normal(0, 1)
        next x ~ normal(0.5 * x, 1)
        observe d[2] ~ normal(m + L @ [x, x], 1)
    """
    values = {"m": np.array([1.0, 2.0]), "L": [[1.0, 0.0], [0.5, 2.0]]}
    flat = {"m_1": 1, "m_2": 2, "L_1_1": 1, "L_2_1": 0.5, "L_2_2": 2}
    data = pfkit.simulate(model, 80, params=values).to_frame().iloc[:, :2]
    problem = pfkit.Problem(model, data)
    assert (
        problem.loglik(values)
        == problem.loglik(flat)
        == pytest.approx(problem.likelihood(params=flat).loglik)
    )
    fit = problem.fit(fix={"L": values["L"]})
    assert fit.params["L"].tolist() == values["L"] and list(fit.params) == list(flat)
    assert list(fit.std_errors["m"]) == [fit.std_errors["m_1"], fit.std_errors["m_2"]]
    for wrong, words in [
        ({"m": [1]}, "shape"),
        ({"L": np.ones((2, 2))}, "lower triangle"),
    ]:
        with pytest.raises(ValueError, match=words):
            problem.fit(fix=wrong)


def test_weighted_draws_warn_and_resampled_ones_have_the_spread_of_the_posterior():
    posterior = pfkit.sample(
        "ar1-noise", Y, sampler="is2", fix={"phi": 0.8, "sigma": 0.7, "sigma_obs": 1}
    )
    with pytest.warns(pfkit.PfkitWarning, match="resample"):
        assert list(posterior["mu"]) == list(posterior.to_frame()["mu"])
    draws, weights = posterior.resample()["mu"], posterior["weight"]
    # Under a vague prior, the posterior of a mean is the normal law of its estimate.
    error = pfkit.fit(
        "ar1-noise", Y, fix={"phi": 0.8, "sigma": 0.7, "sigma_obs": 1}
    ).std_errors["mu"]
    assert abs(draws.std() / error - 1) < 4 * np.sqrt(weights @ weights / 2)
    assert posterior.forecast(2).draws == 200


def frame(name):
    return pd.read_csv(ROOT / f"data/{name}.csv")


LIVE = {
    "Kalman": ("ar1-noise", Y.to_frame("y").mask(Y > 2.5), {"params": AR}),
    "prices": (
        "sv",
        PRICES.to_frame("y"),
        {"params": SV, "prices": True, "particles": 300},
    ),
    "grid": ("sv", Y.to_frame("y"), {"params": SV, "method": "grid"}),
    "lag": ("sv", Y.to_frame("y"), {"params": SV, "lag": 3, "particles": 200}),
    "diffuse": (
        ROOT / "models/seatbelts.pf",
        frame("seatbelts"),
        {"column": "log_drivers"},
    ),
    "signals": (ROOT / "models/van.pf", frame("van-drivers"), {"particles": 64}),
    "columns": (
        ROOT / "models/factor.pf",
        frame("us-growth").iloc[:40, ::-1],
        {"params": {"a": 0.2, "loading": [1, 2, 3, 4], "sd": 1}},
    ),
    "zone": (
        "ou-noise",
        pd.DataFrame({"at": Y.index.tz_localize("Asia/Tokyo"), "y": Y.array}),
        {"time": "at", "particles": 100},
    ),
    "process": (
        ROOT / "models/herd.pf",
        frame("herd"),
        {"inputs": frame("rain"), "particles": 200},
    ),
}


@pytest.mark.parametrize("case", LIVE)
def test_a_live_filter_has_the_bits_of_the_whole_filter_across_a_pickle(case):
    model, data, options = LIVE[case]
    problem = pfkit.Problem(model, data, **options)
    if "params" not in options:
        options = {
            **options,
            "params": dict(zip(problem.param_names, problem.start_params)),
        }
    whole = pfkit.filter(model, data, **options)
    live = pfkit.LiveFilter(model, data[:-6], **options)
    for place in range(-6, 0):
        live = pickle.loads(pickle.dumps(live)) if place == -3 else live
        found = live.update(data.iloc[place])
        np.testing.assert_equal(found, {own: whole[own][place] for own in found})
    assert live.loglik == pytest.approx(whole["loglik"].sum()) and len(found) > 7


def test_a_row_that_is_refused_leaves_the_live_filter_as_it_was():
    data = {"y": [3, 0, 2, 5], "z": [0.5, 1, 0, 1]}
    options = {
        "params": {"mu": 1, "phi": 0.5, "sigma": 0.3, "beta_z": 0.2},
        "regressors": "z",
    }
    live = pfkit.LiveFilter(
        "poisson-ar1", {name: own[:3] for name, own in data.items()}, **options
    )
    for y, inputs, words in [
        (2.5, {"z": 1}, "in the new row"),
        (5, {}, "needs its `z`"),
        (5, {"zz": 1}, "no input `zz`"),
        ([5, 1], {"z": 1}, "1 column"),
        ("five", {"z": 1}, "not a number"),
    ]:
        with pytest.raises(ValueError, match=words):
            live.update(y, **inputs)
    assert (
        live.update(5, z=1)["x_mean"]
        == pfkit.filter("poisson-ar1", data, **options)["x_mean"][-1]
    )


def test_a_live_filter_whose_particles_have_another_layout_filters_its_rows_again():
    live = pfkit.LiveFilter("sv", Y[:50], params=SV, particles=200)
    live.update(0.3)
    version, (call, later, _, latest) = live.__getstate__()
    again = object.__new__(pfkit.LiveFilter)
    again.__setstate__((version, (call, later, b"\xff" * 64, latest)))
    assert again.update(1.5) == live.update(1.5)
