"""The checks of the fault benchmark pass a sound folder, and fail each kind of harm."""

import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.faults.checks import CheckError, check_equal, check_opens, check_sound, read_tables
from tests.operations.harness import make_database
from tests.report.folders import process

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    settings = {"run.steps": "detection", "run.batch_values": 1}
    process(make_database(folder / "ward", 2), folder / "results", settings)
    return folder / "results"


def rewritten(change):
    return lambda file: pq.write_table(change(pq.read_table(file)), file)


def with_other(column):
    def change(rows):
        others = pa.array([value * (1 + 1e-15) for value in rows[column].to_pylist()])
        return rows.set_column(rows.column_names.index(column), column, others)

    return change


def also_with_other(column):
    return lambda rows: pa.concat_tables([rows, with_other(column)(rows)])


def check_all(out, sound):
    expected = read_tables(sound)
    tables = check_sound(out, expected, expected)
    check_equal(tables, expected)
    check_opens(out, tables)


def test_a_sound_folder_passes(sound):
    check_all(sound, sound)
    assert len(read_tables(sound)["beats"].rows) == 2


@pytest.mark.parametrize(
    ("table", "harm", "complaint"),
    [
        ("beats", lambda file: file.write_bytes(file.read_bytes()[:-9]), "pyarrow cannot read"),
        ("beats", lambda file: file.with_name("draft").write_bytes(b"PAR1"), "pyarrow cannot read"),
        ("features", lambda file: shutil.copy(file, file.with_stem("part-000009")), "two files"),
        ("beats", rewritten(lambda rows: pa.concat_tables([rows, rows[:1]])), "twice"),
        ("records", rewritten(also_with_other("fs_hz")), "has 2 rows"),
        ("beats", rewritten(lambda rows: rows[1:]), "neither old nor new"),
        ("beats", lambda file: file.unlink(), "has lost"),
        ("records", rewritten(with_other("fs_hz")), "differs from an undisturbed"),
        ("beats", lambda file: file.parent.with_name("more").mkdir(), "missing or too many"),
        ("records", rewritten(lambda rows: rows.replace_schema_metadata()), "open_results cannot"),
    ],
)
def test_harm_is_found(sound, out, table, harm, complaint):
    shutil.copytree(sound, out)
    harm(min((out / "tables" / table).iterdir()))
    with pytest.raises(CheckError, match=complaint):
        check_all(out, sound)
