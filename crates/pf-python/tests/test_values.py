"""Keywords, arrays and results cross to the library as values."""

import gc
import pickle
import re
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pfkit
import pytest

ROOT = Path(__file__).parents[3]
AR = {"mu": 0.5, "phi": 0.8, "sigma": 0.7, "sigma_obs": 1.0}
Y = np.sin(np.arange(40) / 3) + np.cos(np.arange(40) * 2)
COMMANDS = (
    "simulate loglik fit filter smooth forecast diagnose compare sample learn backtest"
)


@pytest.mark.parametrize("command", COMMANDS.split())
def test_every_option_of_the_command_is_a_keyword(command):
    words = [sys.executable, "-m", "pfkit", command, "--help"]
    text = subprocess.check_output(words, text=True)
    names = set(re.findall(r"^ +--([a-z-]+)", text, re.MULTILINE)) - {"quiet"}
    assert len(names) > 15
    # `inputs` takes a table, and has a test of its own.
    for name in names - {"inputs"}:
        # No option takes this value, so one that is known is refused for its value.
        options = {name.replace("-", "_"): [{"a": {}}]}
        options.update({"moments": True} if name == "moment-lags" else {})
        with pytest.raises(ValueError, match=f"for --{name}:|names columns"):
            getattr(pfkit, command)("ar1-noise", Y, **options)


def test_a_keyword_may_be_the_text_of_its_option():
    typed = pfkit.loglik("ar1-noise", Y, params=AR, vary=("phi", 0.1, 0.9, 3))
    text = "mu=.5,phi=.8,sigma=.7,sigma_obs=1"
    for params in [text, text.split(","), pd.Series(AR)]:
        found = pfkit.loglik("ar1-noise", Y, params=params, vary="phi=.1:.9:3")
        assert found.to_dict() == typed.to_dict()
    with pytest.raises(ValueError, match="for phi, `nan` is not a finite number"):
        pfkit.loglik("ar1-noise", Y, params={**AR, "phi": np.nan})


def test_a_report_is_made_from_the_result_and_the_data_as_they_were(monkeypatch):
    data = Y.copy()
    fit = pfkit.fit("local-level", data)
    copy = pickle.loads(pickle.dumps(fit))
    data[:] = 0
    expected = copy.to_html()
    monkeypatch.delattr(pfkit._native, "run")
    assert fit.to_html() == expected and "Profile of sigma" in expected


def test_a_table_gives_arrays_of_its_own_and_json_of_lists():
    states = pfkit.filter("ar1-noise", Y, params=AR)
    states["x_mean"][:] = 0
    columns = states.to_dict()["columns"]
    assert columns["x_mean"] == list(states["x_mean"]) != [0] * 40
    assert columns["t"] == list(range(1, 41)) and columns["ess"] == [None] * 40


def test_the_commands_checkpoint_resumes_with_keywords(tmp_path):
    saved = shutil.copy(ROOT / "crates/pf-cli/tests/fixtures/checkpoint-1", tmp_path)
    values, nile = {"sigma": 38.0, "sigma_obs": 123}, ROOT / "data/nile.csv"
    resumed = pfkit.filter("local-level", nile, params=values, checkpoint=saved)
    assert any(note.endswith("after row 20") for note in resumed.notes)
    whole = pfkit.filter("local-level", nile, params=values)
    assert resumed["x_mean"] == pytest.approx(whole["x_mean"])


def test_a_fit_that_was_pickled_with_its_columns_opens_and_makes_its_report():
    fixture = Path(__file__).parent / "fixtures/results-1-columns.pickle"
    fit = pickle.loads(fixture.read_bytes())
    assert fit.params == pytest.approx(pfkit.fit("local-level", Y).params, rel=1e-3)
    assert "Profile of sigma" in fit.to_html()


def test_a_lone_series_has_its_rows_numbers_as_t():
    options = {"regressors": ["t"], "params": {**AR, "beta_t": 0.25}}
    trending = pfkit.loglik("ar1-noise", Y + 0.25 * np.arange(1, 41), **options)
    level = pfkit.loglik("ar1-noise", Y, params=AR)
    assert trending.loglik == pytest.approx(level.loglik)


def test_a_class_lives_as_long_as_its_result_and_no_longer():
    class Flat(pfkit.Model):
        params = {"mu": pfkit.Param(0)}

        def start(self, p, step, n, rng):
            return p.mu + rng.standard_normal(n)

        def next(self, p, step, x, rng):
            return self.start(p, step, len(x), rng)

        def log_density(self, p, step, x, y):
            return -0.5 * (y - x) ** 2

    model = Flat()
    model.fit = fit = pfkit.fit(model, Y[:8], particles=32, starts=1)
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert "<svg" in fit.to_html()
    del fit
    gc.collect()
    assert alive() is None
