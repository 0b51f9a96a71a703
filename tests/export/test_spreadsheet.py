import codecs
import csv
import datetime
import decimal
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from eigenbeat.export import spreadsheet
from eigenbeat.export.spreadsheet import write_csv

FORMULAS = ["=1+1", "+1", "-aVR", "@SUM(A1)", "\t=1", "\r=1", "\n=1", "  =1", "\ufeff=1", "\uff1d1"]


@pytest.fixture
def write(tmp_path):
    def write(columns):
        n_rows = len(next(iter(columns.values())))
        table = pa.table({"database": ["ward"] * n_rows, "record": ["r"] * n_rows, **columns})
        parts = [table.slice(0, 1), table.slice(1, 0), table.slice(1)]
        assert write_csv(parts, table.schema, tmp_path / "t.csv") == n_rows
        return tmp_path / "t.csv"

    return write


def cells(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row[2:] for row in csv.reader(file)]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.dictionary("int8", "string")])
def test_text_that_starts_like_a_formula_stays_text(write, kind):
    harmless = ["a=1", "'s-Gravenhage", 'say "no", then\n=1', " ", "1-1"]
    path = write({"=heading": pa.array([*FORMULAS, "'=1", *harmless], kind)})
    marked = [f"'{text}" for text in ("=heading", *FORMULAS, "'=1")]
    assert cells(path) == [[text] for text in marked + harmless]


def test_numbers_nulls_and_booleans_read_back_exactly(write, rng):
    numbers = rng.normal(size=50) * 10.0 ** rng.integers(-20, 20, 50)
    columns = {
        "double": [*numbers, None, np.nan, -np.inf],
        "single": pa.array([-0.1] * 53, pa.float32()),
        "count": [-(2**60) - 1] * 53,
        "flag": [True, False] * 26 + [None],
    }
    path = write(columns)
    read = pd.read_csv(path, float_precision="round_trip")
    np.testing.assert_allclose(read["double"], [*numbers, np.nan, np.nan, -np.inf], rtol=1e-12)
    assert [float(row[0]) for row in cells(path)[1:51]] == numbers.tolist()
    assert read["flag"].tolist()[:2] == [True, False]
    assert cells(path)[-2:] == [
        ["", "-0.1", "-1152921504606846977", "FALSE"],
        ["-inf", "-0.1", "-1152921504606846977", ""],
    ]


def test_lists_are_json(write):
    columns = {
        "mv": pa.array([[9], [-0.1, None, np.nan], None, [], [1e-9]], pa.list_(pa.float32())),
        "leads": [["I"], ["=a", 'b,"é"'], None, [], [None]],
    }
    read = [[json.loads(cell or "null") for cell in row] for row in cells(write(columns))[1:]]
    assert read == [
        [[9], ["I"]],
        [[-0.1, None, None], ["=a", 'b,"é"']],
        [None, None],
        [[], []],
        [[1e-9], [None]],
    ]


def test_the_types_of_an_outside_step_are_written(write):
    columns = {
        "struct": [{"a": [[1]]}],
        "bytes": [b"=\xff"],
        "day": [datetime.date(2024, 3, 4)],
        "decimal": [decimal.Decimal("-1.5")],
        "half": np.array([-0.5], np.float16),
        "nothing": [None],
    }
    assert cells(write(columns))[1] == ['{"a":[[1]]}', "3dff", "2024-03-04", "-1.5", "-0.5", ""]


def test_only_text_beyond_ascii_gets_a_byte_order_mark(write):
    assert write({"name": ["a", "b"]}).read_bytes().startswith(b"database,record,")
    path = write({"name": ["a", "Säugling 病棟"]})
    assert path.read_bytes().startswith(codecs.BOM_UTF8 + b"database,record,")
    assert pd.read_csv(path).iloc[1].to_dict()["name"] == "Säugling 病棟"


def test_what_excel_would_cut_is_written_whole_with_a_warning(write, caplog, monkeypatch):
    monkeypatch.setattr(spreadsheet, "EXCEL_ROWS", 3)
    write({"mv": [[1], [2]]})
    assert not caplog.text
    assert len(json.loads(cells(write({"mv": [[1], [2], [0] * 20_000]}))[-1][0])) == 20_000
    assert "more rows than Excel" in caplog.text
    assert "more characters than Excel" in caplog.text
