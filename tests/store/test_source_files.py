"""The stored account of every file, and its counts in the summary and the report."""

import zipfile
from pathlib import Path

import pytest

import eigenbeat
from eigenbeat.readers.discovery import survey
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.store.files import Files
from eigenbeat.store.source_files import TABLE_FILE, read_source_files, store_source_files
from tests.report.folders import section, write_strips

ODD_NAME = "<img src=x>.xyz"


@pytest.fixture
def ward(tmp_path):
    ward = write_strips(tmp_path / "ward", ["a", "b"])
    (ward / ODD_NAME).write_bytes(bytes(range(256)))
    (ward / ".git").mkdir()
    return ward


def store(out, *sources):
    """The counts, and each stored row's role and record by its path."""
    found = survey(list(map(str, sources)), ReadSettings()).files
    counts = store_source_files(Files(out), found)
    rows = read_source_files(Files(out)).to_pylist()
    return counts, {f"{r['database']}/{r['path']}": (r["role"], r["record"]) for r in rows}


def test_every_file_has_a_row(ward, tmp_path):
    counts, rows = store(tmp_path / "out", ward)
    assert set(rows) == {f"ward/{path.name}" for path in ward.iterdir()}
    assert rows["ward/a.hea"] == ("record", "a")
    assert rows["ward/a.dat"] == rows["ward/a.atr"] == ("part", "a")
    assert rows[f"ward/{ODD_NAME}"] == ("passed_over", None)
    assert counts.roles == {"record": 2, "part": 4, "passed_over": 2}


def test_a_narrower_run_keeps_the_other_rows_but_for_files_that_are_gone(ward, tmp_path):
    out, other = tmp_path / "out", write_strips(tmp_path / "other", ["c"])
    with zipfile.ZipFile(ward / "old.zip", "w") as archive:
        for path in other.iterdir():
            archive.write(path, path.name)
    _, before = store(out, ward, other)
    (ward / "b.atr").unlink()
    counts, after = store(out, ward / "a")
    assert before.keys() - after.keys() == {"ward/b.atr"}
    assert counts.roles == {"record": 1, "part": 2}


def test_it_is_written_only_if_it_changed_or_is_damaged(ward, tmp_path):
    _, rows = store(out := tmp_path / "out", ward)
    stamps = Files(out).stamps("tables")
    store(out, ward)
    assert Files(out).stamps("tables") == stamps
    (out / TABLE_FILE).write_bytes(b"PAR1")
    assert store(out, ward)[1] == rows


def test_a_run_gives_the_counts_in_its_summary_report_and_tables(process, ward, tmp_path):
    out, steps = tmp_path / "out", {"run.steps": "subspaces"}
    process(ward, out, steps)
    (ward / "notes.pdf").write_bytes(b"%PDF-1.4")
    summary = process(ward, out, steps)

    totals = "2 records, 4 files belonging to records, 3 passed over"
    assert f"Files: {totals}" in summary.sentences()
    assert "notes.pdf" in repr(summary)
    assert summary.metrics()["files_passed_over"] == 3
    shown = section(Path(summary.report).read_text(), "files")
    assert totals in shown
    assert "&lt;img src=x&gt;.xyz" in shown
    table = eigenbeat.open_results(out).table("source_files")
    assert table.reason.notna().tolist() == (table.role == "passed_over").tolist()
