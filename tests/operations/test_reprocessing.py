"""A second run computes what changed, and nothing else."""

import shutil
import threading
import time

import pytest

from eigenbeat.core.errors import UsageError
from eigenbeat.store.files import Files
from eigenbeat.store.ownership import locked
from tests.operations.harness import ONE_A_BATCH, add_record, all_rows, rows, snapshot, statuses
from tests.stores import web_server


def computed(summary):
    return {step: dict(t.computed) for step, t in summary.effort.steps.items() if t.computed}


def test_only_added_and_changed_records_are_processed(process, source, out):
    process(source, out)
    before = snapshot(out / "tables")
    assert process(source, out).effort.n_processed == 0
    assert snapshot(out / "tables") == before

    (source / "r0.dat").touch()
    add_record(source, "r1", seed=11)
    add_record(source, "r9", seed=9)
    assert computed(process(source, out))["detection"] == {"input changed": 1, "first time": 1}

    process(source, out.with_name("fresh"), ONE_A_BATCH, workers=2)
    assert all_rows(out) == all_rows(out.with_name("fresh"))


def test_a_setting_or_a_label_reruns_its_own_step_alone(process, source, out):
    process(source, out)
    changed = {"spectral.max_beats": 50}
    assert computed(process(source, out, changed)) == {"spectral": {"settings changed": 3}}
    shutil.copy(source / "r1.atr", source / "r0.atr")
    assert computed(process(source, out, changed)) == {"scoring": {"input changed": 1}}


def test_rows_left_behind_by_a_narrower_run_are_marked_stale(process, source, out):
    process(source, out)
    add_record(source, "r0", seed=10)
    process(source, out, {"run.steps": "detection"})
    stale = [row["stale_steps"] for row in rows(out, "records")]
    assert stale == ["quality,separation,spectral", None, None]


def test_rows_of_other_settings_keep_their_scores_but_the_summary_leaves_them_out(
    process, source, out
):
    process(source, out, {"run.steps": "detection"})
    scores = rows(out, "scores")
    narrower = {"run.steps": "quality", "read.leads": ["II"]}
    assert "beats/f1" not in process(source, out, narrower).metrics()
    assert rows(out, "scores") == scores
    assert process(source, out, narrower).effort.n_processed == 0


def test_rows_go_only_when_the_file_is_gone_and_the_user_prunes(process, source, out):
    process(source, out)
    for file in source.glob("r1.*"):
        file.unlink()
    assert "--prune" in " ".join(process(source, out).sentences())
    assert "r1" in statuses(out)

    process(source / "r0", out, prune=True)
    left = {row["record"] for table in all_rows(out).values() for row in table}
    assert left == {"r0", "r2"}


def test_a_file_being_copied_is_tried_again_and_the_flow_says_so(
    process, prefect_client, tmp_path, out
):
    source, done = tmp_path / "inbox", threading.Event()
    truth = add_record(source, "whole", seed=1)
    samples = "".join(f"{value:.4f}\n" for value in truth.recording.signal[:, 0])

    def copy_slowly():
        with (source / "growing.csv").open("w") as file:
            while not done.is_set():
                print(samples, end="", file=file, flush=True)
                done.wait(0.3)

    (copying := threading.Thread(target=copy_slowly)).start()
    settings = {"read.fs_hz": 250, "run.settle_s": 2, "run.steps": "detection"}
    try:
        time.sleep(0.1)
        summary = process(source, out, settings)
    finally:
        done.set()
        copying.join()
    assert statuses(out) == {"growing": "failed", "whole": "ok"}
    assert "still being written" in str(summary.problems)

    assert process(source, out, settings).effort.n_processed == 1
    assert statuses(out) == {"growing": "ok", "whole": "ok"}
    runs = [run for run in prefect_client.read_flow_runs() if run.parameters.get("out") == str(out)]
    assert [run.state_name for run in sorted(runs, key=lambda run: run.created)] == [
        "Failed",
        "Completed",
    ]


def test_deleted_and_damaged_files_are_mended(process, source, out, caplog):
    process(source, out)
    sound = all_rows(out)
    [beats], [quality] = (out / "tables/beats").iterdir(), (out / "tables/quality").iterdir()
    content = bytearray(beats.read_bytes())
    content[len(content) // 4] ^= 0xFF
    beats.write_bytes(content)
    quality.write_bytes(quality.read_bytes()[:100])
    shutil.rmtree(out / "tables/sources")
    (out / "eigenbeat.json").write_text("{")
    (out / "notes.txt").write_text("mine")

    assert computed(process(source, out)).keys() == {"detection", "quality", "separation"}
    assert all_rows(out) == sound
    assert f"{beats} was damaged" in caplog.text
    assert (out / "notes.txt").read_text() == "mine"


def test_a_moved_folder_is_still_current_and_tracks_in_its_new_place(process, source, out):
    process(source, out, {"run.steps": "quality"})
    moved = out.rename(out.with_name("moved"))
    assert process(source, moved, {"run.steps": "quality"}).effort.n_processed == 0
    assert not out.exists()
    assert len(list(moved.rglob("settings.toml"))) == 2


def test_a_second_run_on_a_busy_folder_is_refused(process, source, out):
    process(source, out, {"run.steps": "quality"})
    with locked(Files(out)), pytest.raises(UsageError, match="another run"):
        process(source, out)
    assert not (out / "tables/beats").exists()


def test_another_database_of_the_same_name_takes_no_rows(process, source, out, tmp_path):
    process(source, out, {"run.steps": "quality"})
    add_record(tmp_path / "elsewhere/ward", "r0", seed=5)
    with pytest.raises(UsageError, match="would replace"):
        process(tmp_path / "elsewhere/ward", out)


def test_a_database_may_leave_a_web_server_and_shows_no_password(process, source, out, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (source / "bad.hea").write_text("nonsense")
    with web_server(source.parent) as url:
        summary = process(
            f"{url}/ward".replace("//", "//me:hunter2@"), out, {"run.steps": "quality"}
        )
    assert f"{url}/ward/bad.hea: not a WFDB header" in summary.problems[0]
    pages = [page.read_text() for page in out.rglob("*.html")]
    assert "hunter2" not in str([summary.problems, all_rows(out), pages])

    (source / "bad.hea").unlink()
    add_record(source, "r1", seed=11)
    summary = process(source, out, {"run.steps": "quality"}, prune=True)
    assert computed(summary)["quality"] == {"input changed": 1}
    assert "bad" in statuses(out)  # its server does not say that it is gone


def test_old_rows_of_a_failed_record_are_kept_but_not_counted(process, source, out):
    before = process(source, out, {"run.steps": "detection"})
    (source / "r0.hea").write_text("r0 two leads")
    after = process(source, out, {"run.steps": "detection"})
    assert len(rows(out, "beats")) == before.counts["beats"] > after.counts["beats"]
    assert after.metrics()["beats/n_records"] == 2


def test_pruning_removes_an_earlier_name_and_keeps_a_listed_record_failed(process, source, out):
    quality = {"run.steps": "quality"}
    process(source / "r0", out, quality)
    (source.parent / "RECORDS").write_text("ward/r0\nward/r1\nward/r2\n")
    assert process(source.parent / "RECORDS", out, quality).effort.n_gone == 1
    for file in source.glob("r2.*"):
        file.unlink()
    for n_gone in (2, 0):
        assert process(source.parent / "RECORDS", out, quality, prune=True).effort.n_gone == n_gone
        assert statuses(out) == {"ward/r0": "ok", "ward/r1": "ok", "ward/r2": "failed"}
    assert {row["record"] for row in rows(out, "quality")} == {"ward/r0", "ward/r1"}


def test_a_readers_warning_reaches_the_table_and_the_summary(process, tmp_path, out):
    (tmp_path / "gappy.csv").write_text("ECG\n" + "0.1\n0.2\n\n0.3\n0.5\n0.4\n" * 200)
    summary = process(tmp_path / "gappy.csv", out, {"read.fs_hz": 250, "run.steps": "quality"})
    [record] = rows(out, "records")
    assert "lines" in record["warning"]
    assert summary.problems == [f"warning: {tmp_path.name}/gappy: {record['warning']}"]
