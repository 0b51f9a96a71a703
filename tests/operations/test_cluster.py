"""A Dask cluster and an S3 stand-in, on loopback."""

from contextlib import ExitStack

import pytest
import s3fs

from eigenbeat.store.databases import service_folder
from eigenbeat.store.files import Files
from tests.operations.harness import (
    ONE_A_BATCH,
    PATIENCE_S,
    all_rows,
    answers,
    as_flags,
    faults,
    free_port,
    make_database,
    rows,
    service,
    start,
    wait_for,
)
from tests.tracking.stored import runs_in


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    url = f"http://127.0.0.1:{(port := free_port())}"
    monkeypatch.setenv("AWS_ENDPOINT_URL", url)
    monkeypatch.setenv("FSSPEC_S3_ENDPOINT_URL", url)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with service("moto.server", "-H", "127.0.0.1", "-p", port, cwd=tmp_path / "s3"):
        wait_for(lambda: answers(f"{url}/moto-api/"))
        store = s3fs.S3FileSystem(endpoint_url=url, use_listings_cache=False)
        store.mkdir("ecg")
        yield store


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_local_tables(bucket, process, tmp_path):
    from distributed import Client

    source = make_database(tmp_path / "ward", 8)
    process(source, tmp_path / "local")
    bucket.put(str(source), "ecg/ward", recursive=True)
    scheduler = f"tcp://127.0.0.1:{(port := free_port())}"
    victim = tmp_path / "victim"
    kill_dask_worker_once = (
        f"if not os.path.exists({str(victim)!r}):"
        f" open({str(victim)!r}, 'w'); os.kill(os.getppid(), 9); time.sleep(1000)"
    )
    env = faults(tmp_path / "faults", r4=kill_dask_worker_once)
    on_loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    with ExitStack() as stack:
        stack.enter_context(
            service("dask", "scheduler", "--port", port, *on_loopback, cwd=tmp_path)
        )
        worker = ("dask", "worker", scheduler, "--nthreads", 1, "--no-nanny", *on_loopback)
        workers = [stack.enter_context(service(*worker, cwd=tmp_path / n, env=env)) for n in "ab"]
        with Client(scheduler, timeout=PATIENCE_S) as client:
            client.wait_for_workers(2, timeout=PATIENCE_S)
        places = ("s3://ecg/ward", "--out", "s3://ecg/results", "--scheduler", scheduler)
        run = start("run", *places, *as_flags(ONE_A_BATCH))
        stack.callback(run.kill)
        output = run.communicate(timeout=PATIENCE_S)[0]
        assert run.returncode == 0, output
        assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]

    assert "Traceback" not in output
    for table, expected in all_rows(tmp_path / "local").items():
        assert rows("ecg/results", table, bucket) == expected
    assert bucket.exists("ecg/results/report/index.html")
    [tracked] = runs_in(service_folder(Files("s3://ecg/results")))
    assert tracked.data.metrics["records_ok"] == 8
