"""What a run holds: its name, dataset, versions and report, and no credentials."""

import json
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import mlflow
import numpy as np
import pytest

from eigenbeat.core.credentials import without_credentials
from eigenbeat.ecg.simulator import simulate
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.naming import name_databases
from eigenbeat.settings import Settings
from eigenbeat.store.fingerprints import data_fingerprint
from eigenbeat.tracking.inputs import Data, run_name
from eigenbeat.tracking.runs import NOTE_TAG
from eigenbeat.tracking.versions import checkout_tags
from tests.operations.harness import add_record, make_database, snapshot
from tests.tracking.stored import runs_in

DETECTION = {"run.steps": "detection"}


def test_a_run_says_what_it_was_and_its_digest_follows_the_data(process, tmp_path):
    source, out = make_database(tmp_path / "ward", 1), tmp_path / "results"
    process(source, out, DETECTION)
    process(moved := shutil.copytree(source, tmp_path / "moved/ward"), out, DETECTION)
    add_record(moved, "r0", seed=9)
    (moved / "r1.hea").write_text("broken")
    process(moved, out, DETECTION)

    changed, same, first = runs = runs_in(out)
    assert [run.info.status for run in runs] == ["FAILED", "FINISHED", "FINISHED"]
    assert first.info.run_name == 'run ward run.steps=["detection"] (1 record)'
    [dataset] = [given.dataset for given in first.inputs.dataset_inputs]
    assert (dataset.name, mlflow.data.get_source(dataset).uri) == ("ward", str(source))
    assert dataset.digest == first.data.params["data_fingerprint"]
    assert dataset.digest == same.inputs.dataset_inputs[0].dataset.digest
    digest = changed.inputs.dataset_inputs[0].dataset.digest
    assert dataset.digest != digest == data_fingerprint(discover([str(moved)], Settings().read))
    assert first.data.params["labels_fingerprint"] != changed.data.params["labels_fingerprint"]
    assert first.data.tags["version.numpy"] == np.__version__
    link = f"(#/experiments/1/runs/{first.info.run_id}/artifacts/report.html)"
    assert link in first.data.tags[NOTE_TAG]
    report = out / "mlflow-artifacts" / first.info.run_id / "artifacts/report.html"
    assert '"report/records/ward-r0-' in report.read_text("utf-8")


def test_outside_code_is_named_with_its_hash_and_no_password_is_logged(
    process, tmp_path, monkeypatch
):
    (tmp_path / "ticks.py").write_text("def detect(signal, fs): return list(range(99, 2900, 200))")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    settings = DETECTION | {"read.fs_hz": 250, "detection.method": "ticks:detect"}
    (file := tmp_path / "served/r0.csv").parent.mkdir()
    np.savetxt(file, simulate(12, 250, leads=("II",)).recording.signal, fmt="%.3f")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        place = f"127.0.0.1:{server.server_port}/r0.csv"
        try:
            process(f"http://me:hunter2@{place}", tmp_path / "out", settings)
        finally:
            server.shutdown()

    [run] = runs_in(tmp_path / "out")
    assert run.info.status == "FINISHED"
    assert mlflow.data.get_source(run.inputs.dataset_inputs[0]).url == f"http://{place}"
    assert re.fullmatch("ticks:detect [0-9a-f]{8,}", run.data.tags["outside.detection"])
    logged = snapshot(tmp_path / "out/mlflow-artifacts")
    logged["database"] = (tmp_path / "out/mlflow.db").read_bytes()
    assert len(logged) > 2
    assert not [file for file, content in logged.items() if b"hunter2" in content]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("s3://key:se/cr+et@ecg/a", "s3://ecg/a"),
        ("https://token@host/a", "https://host/a"),
        ("postgresql://me:p@ss@host:5432/mlflow", "postgresql://host:5432/mlflow"),
        ("https://host/a.edf?sig=abc&se=1: not found", "https://host/a.edf: not found"),
        ('["https://h/a?sig=a\\u0026b=c", "ftp://me:x@h/b"]', '["https://h/a", "ftp://h/b"]'),
        ("<td>https://h/a?sig=a&amp;b=c</td>", "<td>https://h/a</td>"),
        ("s3://ecg/mitdb/10?.hea", None),
        ("https://host:8080/me@lab/a", None),
        ("/data/me@lab/a?b=c", None),
    ],
)
def test_credentials_go_and_the_rest_stays(text, expected):
    assert without_credentials(text) == (expected or text)


def test_a_database_at_the_root_of_a_url_is_not_named_after_the_password():
    assert list(name_databases({"https://me:hunter2@host": ""}).values()) == ["host"]


def test_names():
    many = Data(("/data",), tuple((name, 500) for name in "abcde"))
    chosen = {"detection.method": "glrt", "run.model": "/a/model.json", "run.timeout_s": 5}
    settings = Settings().with_values(chosen)

    assert run_name("study detectors", Data(), Settings()) == "study detectors simulated"
    assert run_name("fit", many, Settings()) == "fit a, b, c and 2 more (2,500 records)"
    name = run_name("sweep", Data(("/data/ward/",)), settings, ["detection.method"])
    assert name == "sweep ward over detection.method run.model=model.json"


@pytest.mark.parametrize("source", ["physionet:mitdb", "s3://ecg/ward", "/data/ward", None])
def test_mlflow_reads_back_each_kind_of_source(source):
    dataset = Data.of([source] if source else [], []).as_dataset("0123")
    assert mlflow.data.get_source(dataset).to_dict().items() <= json.loads(dataset.source).items()


@pytest.mark.parametrize(
    ("sources", "shown"),
    [
        (["/data/ward/1", "/data/ward/10"], "/data/ward"),
        (["s3://ecg/a", "s3://ecg/b"], "s3://ecg"),
        (["s3://a", "s3://b"], "s3://a"),
        (["/a", "/b"], "/a"),
    ],
)
def test_several_sources_are_shown_by_their_common_folder(sources, shown):
    described = json.loads(Data.of(sources, []).as_dataset("0123").source)
    assert described == {"uri": shown, "sources": sources}


def test_the_commit_is_that_of_a_checkout_and_of_no_repository_around_it(tmp_path):
    def git(*arguments):
        identity = ("-c", "user.name=a", "-c", "user.email=a@b", "-c", "commit.gpgsign=false")
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True)

    (module := tmp_path / "src/eigenbeat/__init__.py").parent.mkdir(parents=True)
    (tmp_path / "venv/src/eigenbeat").mkdir(parents=True)
    module.touch()
    for command in (("init", "-q"), ("add", "."), ("commit", "-qm", "first")):
        git(*command)

    tags = checkout_tags(tmp_path)
    assert tags["mlflow.source.git.commit"] == git("rev-parse", "HEAD").strip()
    assert tags["eigenbeat.uncommitted_changes"] == "false"
    module.write_text("changed = True")
    assert checkout_tags(tmp_path)["eigenbeat.uncommitted_changes"] == "true"
    assert not checkout_tags(tmp_path / "venv")
