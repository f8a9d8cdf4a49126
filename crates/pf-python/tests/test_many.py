"""Many series: `each=True`, and the Dask example on a real local cluster."""

import io
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pfkit
import pytest

ROOT = Path(__file__).parents[3]
PANEL = pd.read_csv(ROOT / "data/panel.csv", index_col=0, parse_dates=True)


@pytest.fixture(scope="module")
def fits():
    with pytest.warns(pfkit.PfkitWarning, match="flat has no result"):
        return pfkit.fit("sv", PANEL.assign(flat=1.0), each=True)


def test_each_series_has_the_result_that_it_would_have_alone(fits):
    alone = pfkit.fit("sv", PANEL["elm"].dropna())
    assert fits["elm"].to_dict() == alone.to_dict()
    assert fits["elm"].summary() == alone.summary()
    assert fits.to_frame().loc["elm", "phi"] == alone.params["phi"]
    assert list(fits) == list(PANEL) and list(fits.errors) == ["flat"]
    assert not fits.reliable and "<svg" in fits.to_html()
    with pytest.raises(KeyError, match="has no result"):
        fits["flat"]


def test_a_panel_pickles_and_gives_each_series_its_parameters(fits):
    states = pfkit.filter(
        "sv", PANEL, each=True, params=pickle.loads(pickle.dumps(fits))
    )
    assert states["birch"].params == fits["birch"].params
    assert states["birch"].to_frame().index.equals(PANEL["birch"].dropna().index)


def test_the_dask_example_gives_the_same_bits(fits, tmp_path):
    PANEL.assign(flat=1.0).to_csv(tmp_path / "panel.csv")
    script = ROOT / "docs/examples/dask_panel.py"
    words = [sys.executable, script, "sv", tmp_path / "panel.csv"]
    text = subprocess.check_output(words, text=True, timeout=300)
    figures = ["mu", "phi", "sigma", "loglik"]
    exactly = dict.fromkeys(figures, lambda cell: float(cell or "nan"))
    table = pd.read_csv(io.StringIO(text), index_col=0, converters=exactly)
    assert table[figures].equals(fits.to_frame()[figures])
    assert table.loc["flat", "error"] == fits.errors["flat"]


def logliks(data, **options):
    panel = pfkit.fit("garch", data, each=True, **options)
    return {name: panel[name].loglik for name in panel}


def test_a_dictionary_of_series_keeps_their_dates():
    newest_first = dict(PANEL[::-1].items())
    assert logliks(newest_first) == logliks(PANEL)
    with pytest.raises(ValueError, match="different indexes"):
        logliks({**newest_first, "elm": PANEL["elm"]})


@pytest.mark.parametrize("names", [[10107, 7203], ["3m", "7203"], ["a,b", "c"]])
@pytest.mark.parametrize("has_dates", [True, False])
def test_columns_keep_their_labels(names, has_dates):
    pair = PANEL[["alder", "cedar"]].dropna()
    expected = dict(zip(map(str, names), logliks(pair).values()))
    pair = pair.set_axis(names, axis=1)
    pair = pair if has_dates else pair.reset_index(drop=True)
    assert logliks(pair) == expected
    chosen = pfkit.fit("garch", pair, each=True, column=names[:1])
    assert len(chosen) == 1 and chosen[names[0]].loglik == expected[str(names[0])]
