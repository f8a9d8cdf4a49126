"""Files that other libraries write are read, and they read the Parquet that we write."""

import datetime
import decimal
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pfkit
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

AR = {"mu": 0.5, "phi": 0.8, "sigma": 0.7, "sigma_obs": 1.0}
Y = [1.5, -2.25, None, 0.5, 3.0]
DAYS = pd.date_range("1959-12-30", periods=5)


def same(path, values=Y, **options):
    """Checks the values, and returns the dates."""
    found = pfkit.filter("ar1-noise", path, params=AR, **options)
    assert list(found["x_mean"]) == list(
        pfkit.filter("ar1-noise", values, params=AR)["x_mean"]
    )
    return list(found.columns.get("date", []))


@pytest.mark.parametrize(
    "compression", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]
)
def test_parquet_in_every_compression(tmp_path, compression):
    table = pa.table({"date": DAYS.date, "y": Y, "notes": [[1], [], None, [2, 3], [4]]})
    pq.write_table(table, tmp_path / "y", compression=compression, row_group_size=2)
    assert same(tmp_path / "y") == list(DAYS.strftime("%Y-%m-%d"))


def test_parquet_numbers_of_every_type(tmp_path):
    exact = [None if own is None else decimal.Decimal(own) for own in Y]
    halves = pa.array(np.array(Y, float).astype("f2"), from_pandas=True)
    columns = [halves, pa.array(Y, pa.float32())]
    columns += [
        pa.array(exact, own)
        for own in [pa.decimal128(5, 2), pa.decimal128(38, 20), pa.decimal256(70, 2)]
    ]
    for column in columns:
        for as_integer in [True, False]:
            pq.write_table(
                pa.table({"y": column}),
                tmp_path / "y",
                store_decimal_as_integer=as_integer,
            )
            same(tmp_path / "y")
    for kind, values in [
        (pa.uint32(), [4e9, 1]),
        (pa.uint64(), [1e19, 1]),
        (pa.int8(), [-3, 1]),
    ]:
        pq.write_table(
            pa.table({"y": pa.array(map(int, values), kind)}), tmp_path / "y"
        )
        same(tmp_path / "y", values)


@pytest.mark.parametrize("unit", ["ms", "us", "ns", "int96"])
def test_parquet_moments_keep_their_instants(tmp_path, unit):
    hours = pd.date_range("2020-01-01 07:00", periods=5, freq="h", tz="Asia/Tokyo")
    column = pa.array(hours).cast(
        pa.timestamp(unit.replace("int96", "ns"), "Asia/Tokyo")
    )
    options = {"use_deprecated_int96_timestamps": unit == "int96"}
    pq.write_table(pa.table({"at": column, "y": Y}), tmp_path / "y", **options)
    assert list(pd.to_datetime(same(tmp_path / "y"), utc=True)) == list(hours)


@pytest.mark.parametrize(
    "code", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D", "h"]
)
def test_parquet_keeps_the_periods_of_pandas(tmp_path, code):
    index = pd.period_range("1968-11-20", periods=5, freq=code)
    pd.DataFrame({"y": Y}, index).to_parquet(tmp_path / "y")
    assert [pd.Period(own).start_time for own in same(tmp_path / "y")] == list(
        index.start_time
    )


def test_parquet_keeps_the_days_the_indexes_and_the_levels_of_pandas(tmp_path):
    days = pd.date_range("2023-03-24", periods=5)
    for index, labels in [
        (days.tz_localize("Europe/London"), list(days.strftime("%Y-%m-%d"))),
        (days.tz_localize("+09:00"), list(days.strftime("%Y-%m-%d"))),
        (
            pd.RangeIndex(2000, 2005, name="year"),
            ["2000", "2001", "2002", "2003", "2004"],
        ),
        (pd.Index([0, 2, 3, 7, 8]), []),
    ]:
        pd.DataFrame({"y": Y, "Japan": "a"}, index).to_parquet(tmp_path / "y")
        assert same(tmp_path / "y") == labels
    pd.DataFrame({("Close", "A"): Y, ("Close", "B"): 1.5}, days).to_parquet(
        tmp_path / "y"
    )
    same(tmp_path / "y", column="A")


@pytest.mark.parametrize("version", [114, 117, 118, 119])
@pytest.mark.parametrize(
    "form, step, first",
    [
        ("td", "D", "1959-10-01"),
        ("tm", "MS", "1959-10"),
        ("tq", "QS", "1959Q4"),
        ("tc", "h", "1959-10-01 00:00:00"),
    ],
)
def test_stata_with_its_dates_and_labels(tmp_path, version, form, step, first):
    dates = pd.date_range("1959-10-01", periods=5, freq=step).repeat(2)
    frame = pd.DataFrame(
        {"when": dates, "land": pd.Categorical(["Chad", "Peru"] * 5), "v": 9.0}
    )
    frame.loc[1::2, "v"] = np.array(Y, float)
    options = {"convert_dates": {"when": form}, "variable_labels": {"v": "Real growth"}}
    frame.to_stata(tmp_path / "y", version=version, write_index=False, **options)
    assert (
        same(tmp_path / "y", where={"land": "Peru"}, column="real growth")[0] == first
    )


def test_an_archive_gives_its_one_table_or_names_them(tmp_path):
    text = pd.DataFrame({"y": Y}, DAYS).to_csv().encode()
    with zipfile.ZipFile(tmp_path / "y", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ["README.txt", "Metadata_Country.csv", "__MACOSX/._y.csv.gz"]:
            archive.writestr(name, "about 3\n")
        archive.writestr(
            "data/y.csv.gz", gzip.compress(text[:40]) + gzip.compress(text[40:])
        )
    same(tmp_path / "y")
    with zipfile.ZipFile(tmp_path / "y", "a") as archive:
        archive.writestr("z.csv", "4\n5\n")
    with pytest.raises(ValueError, match="`z.csv`; choose one with --sheet"):
        same(tmp_path / "y")
    same(tmp_path / "y", [4, 5], sheet="z.csv")


def test_what_expands_past_the_limit_is_refused(tmp_path):
    (tmp_path / "gzip").write_bytes(gzip.compress(bytes(1 << 24)) * 129)
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("y.csv", "1\n2\n")
        archive.infolist()[0].file_size = 3 << 30
    repeated = pa.DictionaryArray.from_arrays(np.zeros(2100, "i4"), ["1" * (1 << 20)])
    options = {"dictionary_pagesize_limit": 1 << 24, "write_statistics": False}
    pq.write_table(pa.table({"y": repeated}), tmp_path / "parquet", **options)
    for name in ["gzip", "zip", "parquet"]:
        with pytest.raises(ValueError, match="expands past the limit"):
            same(tmp_path / name)


@pytest.mark.parametrize("kind", ["parquet", "stata"])
@pytest.mark.filterwarnings("ignore")
def test_a_damaged_file_gives_a_series_or_a_message(tmp_path, kind):
    getattr(pd.DataFrame({"y": Y, "name": "a"}, DAYS), f"to_{kind}")(tmp_path / "y")
    whole, rng, refused = np.fromfile(tmp_path / "y", "u1"), np.random.default_rng(1), 0
    for _ in range(300):
        damaged = whole.copy()
        damaged[rng.integers(len(whole), size=3)] = rng.integers(256, size=3)
        damaged.tofile(tmp_path / "y")
        try:
            pfkit.Problem("ar1-noise", tmp_path / "y")
        except ValueError:
            refused += 1
    assert 0 < refused < 300


def test_merged_cells_reach_what_they_cover_and_uncalculated_formulas_are_refused(
    tmp_path,
):
    book = openpyxl.Workbook()
    book.active.append(["Land", "Date", "Imports", None, "Exports", None])
    book.active.append([None, None, "Goods", "Services", "Goods", "Services"])
    for land in ["Chad", "Peru"]:
        for row, (day, y) in enumerate(zip(DAYS, Y)):
            book.active.append(
                [None if row else land, day, 7, "=C3*2", 8, y if land == "Peru" else 9]
            )
    for cells in ["A1:A2", "B1:B2", "C1:D1", "E1:F1", "A3:A7", "A8:A12"]:
        book.active.merge_cells(cells)
    book.save(tmp_path / "y.xlsx")
    same(tmp_path / "y.xlsx", where="Land=Peru", column="Exports Services")
    with pytest.raises(
        ValueError, match="line 8: .* formula whose value was never saved"
    ):
        same(tmp_path / "y.xlsx", where="Land=Peru", column="Imports Services")


def test_formulas_that_were_all_saved_as_zero_are_refused(tmp_path):
    frame = pd.DataFrame({"x": [1.5, 2.5, 4], "y": ["=A2*2", "=A3*2", "=A4*2"]})
    frame.to_excel(tmp_path / "y.xlsx", index=False, engine="xlsxwriter")
    with pytest.raises(ValueError, match="never saved"):
        same(tmp_path / "y.xlsx", column="y")
    same(tmp_path / "y.xlsx", frame["x"], column="x")


@pytest.mark.filterwarnings("ignore")
def test_tables_and_draws_are_written_as_parquet(tmp_path):
    out, y = tmp_path / "out.parquet", pd.Series(Y, DAYS)
    states = pfkit.filter("ar1-noise", y, params=AR, out=out)
    table = pq.read_table(out).to_pydict()
    assert table["x_mean"] == list(states["x_mean"]) and table["ess"] == [None] * 5
    assert (table["t"][0], table["date"][0]) == (1, datetime.date(1959, 12, 30))

    panel = pfkit.loglik("ar1-noise", {"a": y, "b": -y}, each=True, params=AR, out=out)
    assert list(pd.read_parquet(out)["loglik"]) == [
        panel["a"].loglik,
        panel["b"].loglik,
    ]
    posterior = pfkit.sample(
        "ar1-noise", y, fix={"phi": 0.8, "sigma": 0.7, "sigma_obs": 1}, out=out
    )
    assert (
        pfkit.forecast("ar1-noise", y, from_=out).to_dict()
        == posterior.forecast().to_dict()
    )
