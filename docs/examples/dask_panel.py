"""Fits a model to every column of a CSV file, on a Dask cluster.

python dask_panel.py sv returns.csv                   # on this machine
python dask_panel.py sv returns.csv SCHEDULER_ADDRESS
"""

from __future__ import annotations

import sys
import warnings
from typing import Any

import pandas as pd
import pfkit
from distributed import Client, LocalCluster


def fit_one(series: pd.Series, model: str) -> dict[str, Any]:
    """One row of the table. Dask fills the cores, so the fit takes one thread."""
    own = series.loc[series.first_valid_index() : series.last_valid_index()]
    try:
        fit = pfkit.fit(model, own, threads=1)
    except ValueError as error:
        return {"error": str(error)}
    doubts = {"reliable": fit.reliable, "warnings": "; ".join(fit.warnings)}
    return {**fit.params, "loglik": fit.loglik, **doubts}


def fit_all(client: Client, model: str, panel: pd.DataFrame) -> pd.DataFrame:
    # The table holds the warnings, so the workers need not log them.
    client.run(warnings.simplefilter, "ignore", pfkit.PfkitWarning)
    futures = client.map(fit_one, [panel[name] for name in panel], model=model)
    names = pd.Index(panel.columns, name="series")
    return pd.DataFrame(client.gather(futures), index=names)


def main(model: str, path: str, scheduler: str | None = None) -> None:
    # The cells stay text, since some versions of pandas round their last bit.
    panel = pd.read_csv(path, index_col=0, dtype=str)
    cluster = scheduler or LocalCluster(host="127.0.0.1", dashboard_address=None)
    with Client(cluster) as client:
        fit_all(client, model, panel).to_csv(sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
