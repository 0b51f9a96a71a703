"""A result folder on S3, with credentials that are limited to a prefix."""

import fsspec
import pytest

from eigenbeat.core.errors import UsageError
from eigenbeat.report.publishing import write_report
from eigenbeat.store.folder import ResultFolder
from tests.report.folders import process, write_strips

pytestmark = pytest.mark.slow


def test_records_are_read_stored_and_pruned_below_the_prefix(s3_prefix, tmp_path):
    store, ward = fsspec.filesystem("s3"), f"{s3_prefix}/ward"
    for path in write_strips(tmp_path, ["a", "b"]).iterdir():
        store.pipe_file(f"{ward}/{path.name}", path.read_bytes())
    steps = {"run.steps": ["subspaces"]}
    out = process(ward, f"{s3_prefix}/results", steps)
    assert [record.record for record in ResultFolder(out).records] == ["a", "b"]

    for extension in ("hea", "dat", "atr"):
        store.rm_file(f"{ward}/a.{extension}")
    folder = ResultFolder(process(ward, out, steps))
    assert [record.record for record in folder.records] == ["b"]
    assert store.exists(write_report(out))


def test_the_prefix_itself_may_be_the_folder(s3_prefix, tmp_path):
    out = process(write_strips(tmp_path, ["a"]), s3_prefix, {"run.steps": ["subspaces"]})
    assert len(ResultFolder(out).records) == 1


def test_a_folder_outside_the_prefix_is_refused(s3_prefix, tmp_path):
    with pytest.raises(UsageError, match=r"s3://bucket/theirs/eigenbeat\.json: cannot read it"):
        process(write_strips(tmp_path, ["a"]), "s3://bucket/theirs")
