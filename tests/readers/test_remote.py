"""Sources that are URLs: in memory, and on a stand-in for S3 on the loopback interface."""

import fsspec
import pytest
from numpy.testing import assert_allclose

from eigenbeat.core.errors import UsageError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import open_record, read
from eigenbeat.readers.settings import ReadSettings
from tests.readers.writers import write, write_csv, write_edf, write_wfdb


@pytest.fixture
def memory():
    yield "memory://bucket"
    fsspec.filesystem("memory").rm("/bucket", recursive=True)


@pytest.mark.parametrize("store", ["memory", pytest.param("s3", marks=pytest.mark.slow)])
def test_remote_folder_reads_as_a_local_one(request, tmp_path, signal, store):
    url = f"{request.getfixturevalue(store)}/ward 3"
    write_wfdb(tmp_path / "bed" / "a", signal)
    write_edf(tmp_path / "b.edf", signal)
    write_csv(tmp_path / "c.csv", signal)
    write_csv(tmp_path / "out" / "d.csv", signal)
    write(tmp_path / "out" / "eigenbeat.json", "{}")
    write(tmp_path / "README.txt", "Ward 3")
    remote, root = fsspec.url_to_fs(url)
    for path in tmp_path.rglob("*.*"):
        remote.pipe_file(f"{root}/{path.relative_to(tmp_path)}", path.read_bytes())

    records = discover([url], ReadSettings())
    assert [(r.database, r.name) for r in records] == [("ward 3", n) for n in ("b", "bed/a", "c")]
    for record in records:
        assert_allclose(open_record(record, ReadSettings()).signal, signal, atol=1e-4)
    assert_allclose(read(f"{url}/bed/a").signal, signal)
    assert [r.name for r in discover([f"{url}/*.edf"], ReadSettings())] == ["b"]
    with pytest.raises(UsageError, match="no such folder"):
        discover([f"{url}/absent"], ReadSettings())

    remote.pipe_file(f"{root}/bed/a.dat", bytes(signal.size * 2))
    again = discover([url], ReadSettings())
    assert [new == old for new, old in zip(again, records, strict=True)] == [True, False, True]


def test_unknown_kind_of_url():
    with pytest.raises(UsageError, match="nonesuch://"):
        discover(["nonesuch://bucket"], ReadSettings())


@pytest.mark.slow
def test_a_long_lived_process_sees_what_others_write_to_s3(s3, tmp_path, signal):
    another_client = fsspec.filesystem("s3", skip_instance_cache=True)
    write_csv(tmp_path / "a.csv", signal)
    another_client.put_file(tmp_path / "a.csv", f"{s3}/ward/a.csv")
    [before] = discover([f"{s3}/ward"], ReadSettings())

    write_csv(tmp_path / "a.csv", signal[:300])
    another_client.put_file(tmp_path / "a.csv", f"{s3}/ward/a.csv")
    another_client.put_file(tmp_path / "a.csv", f"{s3}/ward/b.csv")
    assert discover([f"{s3}/ward/a.csv"], ReadSettings()) != [before]
    assert read(f"{s3}/ward/b").n_samples == 300
