"""What is said of a run's arguments and changes is short, and holds no credentials."""

from datetime import UTC, datetime

import pytest

from eigenbeat.core.errors import UsageError
from eigenbeat.runtime.changes import CHANGES, ROWS_OF_A_CHANGE, Changes
from eigenbeat.runtime.parameters import is_relative, packed_sources, unpacked_sources
from eigenbeat.store.files import Files
from eigenbeat.store.parts import RecordId

GLOB = [f"/data/ecg/ward/strip_{n:05d}.hea" for n in range(12_000)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sources", "label"),
    [
        (["/data/mitdb/"], "mitdb"),
        (["physionet:mitdb", "/data/ward/*.edf"], "physionet:mitdb, ward/*.edf"),
        (["https://me:pass/word@host"], "host"),
        (["https://host/ward.zip?token=secret"], "ward.zip"),
        (["/data/a\nb\x1b"], r"a b\x1b"),
        (GLOB, "ward (12,000 sources)"),
        ([], "simulated"),
    ],
)
def test_a_run_is_named_after_its_sources_and_time(sources, label):
    from eigenbeat.runtime.run_names import run_name

    start = datetime(2026, 3, 1, 2, tzinfo=UTC)
    assert run_name({"sources": sources}, start) == f"{label} {start.astimezone():%F %T %Z}"


def test_what_depends_on_the_working_directory():
    assert all(map(is_relative, ["", "a", "../a", "file://a", "local://a", "zip://*::a.zip"]))
    assert not any(map(is_relative, ["/a", "~/a", "file:///a", "s3://a", "physionet:mitdb"]))


def test_a_long_list_of_sources_is_kept_in_the_folder(tmp_path):
    assert packed_sources(GLOB[:10], Files(tmp_path)) == GLOB[:10]
    assert not list(tmp_path.iterdir())
    [packed] = packed_sources(GLOB, Files(tmp_path))
    assert unpacked_sources([packed, "/more"]) == [*GLOB, "/more"]
    with pytest.raises(UsageError, match="start the schedule again"):
        unpacked_sources([f"/moved{packed}"])


def test_the_table_of_changes_is_bounded():
    changes = Changes()
    for n in range(1000):
        for change in CHANGES:
            changes.add(change, RecordId("ward", str(n)), "")
    rows = list(changes.table())
    assert len(rows) == len(CHANGES) * (ROWS_OF_A_CHANGE + 1)
    assert rows[-1] == ("new", "and 950 more", "")
    assert changes.sentence().startswith("Records: 1,000 new, 1,000 changed")
