"""The models in benches/models, written for pypomp with its own fast, approximate draws."""

from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from jax.scipy import stats
from pypomp.random import fast_binomial, fast_gamma, fast_poisson

# pypomp passes each argument by its name.
Values = dict[str, Any]


def leave(key: Any, size: Any, hazard: Any) -> Any:
    return fast_binomial(key, size, -jnp.expm1(-hazard))


def flu_start(theta_: Values, key: Any, covars: Values, t0: Any) -> Values:
    return {"S": 762.0, "I": 1.0, "B": 0.0}


def flu_step(
    X_: Values, theta_: Values, key: Any, covars: Values, t: Any, dt: Any
) -> Values:
    keys = jax.random.split(key, 3)
    ill = leave(keys[0], X_["S"], theta_["Beta"] * X_["I"] / 763 * dt)
    to_bed = leave(keys[1], X_["I"], theta_["mu_I"] * dt)
    up = leave(keys[2], X_["B"], 512 / 1540 * dt)
    return {"S": X_["S"] - ill, "I": X_["I"] + ill - to_bed, "B": X_["B"] + to_bed - up}


def flu_density(Y_: Values, X_: Values, theta_: Values, covars: Values, t: Any) -> Any:
    return stats.poisson.logpmf(Y_["bed"], theta_["rho"] * X_["B"] + 1e-6)


def consett_start(theta_: Values, key: Any, covars: Values, t0: Any) -> Values:
    return {"S": jnp.round(theta_["eta"] * 38000), "I": 1.0, "total": 0.0}


def consett_step(
    X_: Values, theta_: Values, key: Any, covars: Values, t: Any, dt: Any
) -> Values:
    keys = jax.random.split(key)
    ill = leave(keys[0], X_["S"], theta_["Beta"] * X_["I"] / 38000 * dt)
    well = leave(keys[1], X_["I"], 2 * dt)
    return {"S": X_["S"] - ill, "I": X_["I"] + ill - well, "total": X_["total"] + well}


def consett_density(
    Y_: Values, X_: Values, theta_: Values, covars: Values, t: Any
) -> Any:
    return stats.nbinom.logpmf(Y_["cases"], 10, 10 / (10 + theta_["rho"] * X_["total"]))


def london_start(theta_: Values, key: Any, covars: Values, t0: Any) -> Values:
    scale = covars["pop"] / (theta_["S0"] + theta_["E0"] + theta_["I0"] + 0.97)
    return {own: jnp.round(scale * theta_[f"{own}0"]) for own in "SEI"} | {"total": 0.0}


def london_step(
    X_: Values, theta_: Values, key: Any, covars: Values, t: Any, dt: Any
) -> Values:
    keys, share = jax.random.split(key, 8), t - jnp.floor(t)
    day, amplitude, cohort = 365.25 * share, theta_["amplitude"], theta_["cohort"]
    firsts, lasts = jnp.array([7, 115, 252, 308]), jnp.array([100, 199, 300, 356])
    is_term = jnp.any((day >= firsts) & (day <= lasts))
    season = jnp.where(is_term, 1 + amplitude * 0.2411 / 0.7589, 1 - amplitude)
    entry, shape = jnp.abs(share - 251 / 365) < dt / 2, dt / theta_["sigma_noise"] ** 2
    contacts = theta_["R0"] * (theta_["recovery"] + 0.02) * season / covars["pop"]
    force = contacts * (X_["I"] + theta_["iota"]) ** theta_["alpha"]
    rates = [force * fast_gamma(keys[0], shape) / shape]
    rates += [theta_["onset"], theta_["recovery"]]
    births = covars["birthrate"] * ((1 - cohort) * dt + cohort * entry)
    arrive, after = fast_poisson(keys[1], births), {}
    for place, (name, rate) in enumerate(zip("SEI", rates)):
        gone = leave(keys[2 + place], X_[name], (rate + 0.02) * dt)
        after[name] = X_[name] + arrive - gone
        arrive = gone - fast_binomial(keys[5 + place], gone, 0.02 / (rate + 0.02))
    return after | {"total": X_["total"] + arrive}


def london_density(
    Y_: Values, X_: Values, theta_: Values, covars: Values, t: Any
) -> Any:
    mean, cases = theta_["rho"] * X_["total"], Y_["cases"]
    sd = jnp.sqrt(mean * (1 - theta_["rho"] + theta_["psi"] ** 2 * mean)) + 1e-18
    # Single precision needs the nearer tail.
    side = jnp.where(cases > mean, -1.0, 1.0)
    low = jnp.where(cases > 0, cases - 0.5, -jnp.inf)
    ends = [stats.norm.cdf(side * (end - mean) / sd) for end in (low, cases + 0.5)]
    return jnp.log(jnp.abs(ends[1] - ends[0]) + 1e-18)


def build(name: str, file: str, values: dict[str, float]) -> Any:
    """The model of this name, with the series in a file."""
    data, inputs = pd.read_csv(file), None
    if name == "london":
        # Single precision cannot count days in the year 1950.
        inputs = pd.read_csv(Path(file).with_name("london-covariates.csv"))
        data, inputs = (own.assign(time=own.time - 1949) for own in (data, inputs))
        data, inputs = data.drop(columns="date"), inputs.set_index("time")
    states, start, step = {
        "flu": (["S", "I", "B"], 0.0, 1 / 12),
        "consett": (["S", "I", "total"], 0.0, 1 / 7),
        "london": (["S", "E", "I", "total"], 0.9945242984256, 1 / 365.25),
    }[name]
    return pypomp.Pomp(
        ys=data.astype(float).set_index(data.columns[0]),
        theta=pypomp.PompParameters(values),
        statenames=states,
        t0=start,
        rinit=globals()[f"{name}_start"],
        rproc=globals()[f"{name}_step"],
        dmeas=globals()[f"{name}_density"],
        dt=step * (1 + 1e-6),
        accumvars=["total"] if "total" in states else None,
        covars=inputs,
    )


def loglik(model: Any, particles: int, seed: int) -> float:
    model.pfilter(particles, key=jax.random.key(seed), thresh=0.5 * particles)
    return float(model.results_history[-1].logLiks.values.ravel()[0])
