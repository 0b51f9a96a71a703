"""What a run finds in a folder that has been exported into."""

import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import eigenbeat
from eigenbeat.cli import exit_status
from eigenbeat.core.errors import UsageError
from eigenbeat.export.spreadsheet import write_csv
from eigenbeat.store.folder import ResultFolder
from tests.readers.test_discovery import names_in
from tests.report.folders import process, write_strips

pytestmark = pytest.mark.slow
SIGNAL = pd.DataFrame({"time_s": np.arange(2500) / 250, "II": np.sin(np.arange(2500) / 9)})


@pytest.fixture(scope="module")
def exported(aged, tmp_path_factory):
    """All tables, and in `ward` the files of the record `fine`."""
    out = tmp_path_factory.mktemp("exported")
    calls = [[name, str(aged), "--table"] for name in ResultFolder(aged).table_names]
    calls += [[*call, "--format=csv"] for call in calls]
    calls += [["beats", str(aged), "fine"], ["cleaned", str(aged), "fine", "--format=wfdb"]]
    calls += [["cleaned", str(aged), "fine"], ["sources", str(aged), "fine"]]
    for call in calls:
        assert exit_status(["export", *call, f"--out={out}"]) == 0
    return out


@pytest.fixture
def mixed(exported, tmp_path):
    folder = shutil.copytree(exported, tmp_path / "data")
    write_strips(folder / "ward", ["fine"])
    return folder


def test_only_the_users_records_are_found_and_they_keep_their_names(mixed):
    SIGNAL.to_csv(mixed / "beats.txt", index=False)
    SIGNAL.to_csv(mixed / "ward/fine_cleaned.csv", index=False)
    SIGNAL.to_parquet(mixed / "ward/own_cleaned.parquet")
    named = pd.concat([pd.DataFrame({"database": ["a"] * 2500, "record": "b"}), SIGNAL], axis=1)
    named.to_csv(mixed / "long.csv", index=False, quoting=2)
    named.to_parquet(mixed / "wide.parquet")
    rows = SIGNAL.reset_index().to_csv(header=False, index=False)
    (mixed / "quoted.csv").write_text(f'sample,time_s,"II"\n{rows}')
    own = ["beats", "long", "quoted", "ward/fine", "ward/fine_cleaned", "ward/own_cleaned", "wide"]

    assert names_in(mixed) == own
    assert names_in(mixed / "**/*.parquet") == own[-2:]
    assert names_in(*mixed.glob("*.csv")) == ["long", "quoted"]  # as a shell expands it
    assert len(set(names_in(mixed, *mixed.glob("ward/fine_cleaned.*")))) == len(own) + 2


def test_a_table_is_passed_over_whatever_its_columns(mixed):
    rows = pa.table({"database": ["a"] * 2500, "record": ["b"] * 2500, **SIGNAL})
    write_csv([rows], rows.schema, mixed / "of_an_outside_step.csv")
    pd.read_csv(mixed / "quality.csv").to_csv(mixed / "saved_again.csv", sep=";", index=False)
    pd.read_parquet(mixed / "measurements.parquet").to_parquet(mixed / "saved_again.parquet")
    (mixed / "changes").mkdir()
    changes = pd.DataFrame({"database": "a", "record": "b", "f1_a": SIGNAL["II"]})
    changes.to_parquet(mixed / "changes/changes.parquet")

    assert names_in(mixed) == ["ward/fine"]
    assert names_in(mixed / "ward", mixed / "changes") == ["fine"]
    with pytest.raises(UsageError, match="exported results"):
        names_in(mixed / "features.csv")


def test_an_exported_signal_is_read_on_purpose(exported, mixed):
    ward = mixed / "ward"
    assert names_in(ward / "fine_cleaned") == names_in(ward / "*_cleaned.hea") == ["fine_cleaned"]
    assert len(eigenbeat.read(ward / "fine_cleaned")) == 2500
    assert names_in(ward / "fine_sources.parquet") == ["fine_sources"]
    assert names_in(exported / "ward") == ["fine_cleaned", "fine_cleaned.parquet", "fine_sources"]
    (ward / "RECORDS").write_text("fine_cleaned\n")
    assert names_in(ward) == ["fine", "fine_cleaned"]


def test_overwrite_spares_a_record_that_has_a_tables_name(tmp_path, capsys):
    SIGNAL.to_csv(tmp_path / "records.csv", index=False)
    out = process(tmp_path / "records.csv", tmp_path / "out", {"run.steps": "detection"})
    arguments = ["export", "records", out, f"--out={tmp_path}", "--format=csv", "--overwrite"]
    assert exit_status(arguments) == 2
    assert "is the record" in capsys.readouterr().err
    assert list(pd.read_csv(tmp_path / "records.csv")) == list(SIGNAL)


def test_records_of_an_archive_are_exported_beside_it(tmp_path):
    ward = tmp_path / "ward"
    shutil.make_archive(str(ward / "bed"), "zip", write_strips(tmp_path / "loose", ["a"]))
    process(ward, tmp_path / "results", {"run.steps": "detection"})

    assert exit_status(["export", "cleaned", str(tmp_path / "results"), f"--out={tmp_path}"]) == 0
    assert (ward / "bed.zip_exported/a_cleaned.parquet").is_file()
    assert names_in(ward) == ["bed.zip/a"]
