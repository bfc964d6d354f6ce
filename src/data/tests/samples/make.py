"""Writes the files in this folder, with SciPy, pandas and PyArrow. Run it from here."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import scipy.sparse as sp

A = np.array([[1.5, 0, 0, -2], [0, 3, 0, 0]])

for form in ["csr", "csc", "coo", "dia"]:
    sp.save_npz(f"{form}.npz", sp.csr_array(A).asformat(form))
sp.save_npz("bsr.npz", sp.bsr_array(A, blocksize=(2, 2)))
sp.save_npz("vector.npz", sp.coo_array(A[0]))

plain = {"A": A, "S": sp.csc_array(A), "n": 7.0, "z": 1j, "text": "no", "gap": [1, np.nan]}
more = {"small": A.astype(np.int8), "mask": sp.csc_array(A > 0), "Problem": {"A": A, "inner": {"b": [4.0, 5.0]}}}
scipy.io.savemat("v4.mat", plain, format="4")
scipy.io.savemat("v6.mat", plain | more)
scipy.io.savemat("v7.mat", plain | more, do_compression=True)

frame = pd.DataFrame({"city": ["Bern", "Genf", "Chur"], "a": [1.5, -2, 1.5], "b": [7, 8, 9]}, index=[5, 3, 4])
frame.to_parquet("pandas.parquet")
types = {
    "flag": pa.array([True, False]),
    "big": pa.array([2**63, 1], pa.uint64()),
    "small": pa.array([-3, 4], pa.int8()),
    "half": pa.array(np.array([0.5, -2], np.float16)),
    "single": pa.array([0.25, 3], pa.float32()),
    "price": pa.array([Decimal("-1.25"), Decimal("300.10")], pa.decimal128(20, 2)),
    "gap": pa.array([1.0, None]),
    "day": pa.array([datetime.date(2024, 1, 31)] * 2),
    "list": pa.array([[1], [2, 3]]),
}
codecs = dict(zip(types, ["snappy", "zstd", "gzip", "lz4", "none"] * 2, strict=False))
options = {"row_group_size": 1, "data_page_version": "2.0", "store_schema": False, "write_statistics": False}
pq.write_table(pa.table(types), "types.parquet", compression=codecs, **options)

moments = pd.to_datetime(["2024-10-27 00:00", "2024-10-27 01:00"])
times = {
    "v": [1.0, 2.0],
    "naive": moments,
    "zoned": moments.tz_localize("UTC").tz_convert("Europe/Berlin"),
    "summer": (moments - pd.Timedelta(days=1)).tz_localize("Europe/Berlin"),
    "fine": moments[:1].repeat(2) + pd.to_timedelta([250, 500], unit="ms"),
    "wait": pd.to_timedelta([1, 25], unit="h"),
    "zip": ["01234", "99501"],
    "id": [2**53 + 1, 2**53],
} | {unit: pd.period_range("2024-01-01", periods=2, freq=unit) for unit in ["Y", "Q", "M", "W", "D", "h"]}
pd.DataFrame(times, index=pd.RangeIndex(2024, 2022, -1, name="year")).to_parquet("times.parquet", write_statistics=False)
pd.DataFrame({"v": [1.0, 2.0], "price": ["$7.50", "$8"]}).to_parquet("prices.parquet", write_statistics=False)
