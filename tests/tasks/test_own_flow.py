"""The tasks in a user's own flow, on single records."""

import cloudpickle
import numpy as np
import pytest
from prefect import flow, unmapped

import eigenbeat
from eigenbeat.tasks.detection import detection
from eigenbeat.tasks.ingest import ingest
from eigenbeat.tasks.quality import quality
from eigenbeat.tasks.rhythm import rhythm
from eigenbeat.tasks.scoring import scoring
from eigenbeat.tasks.separation import separation
from eigenbeat.tasks.spectral import spectral
from eigenbeat.tasks.subspaces import subspaces
from tests.operations.harness import add_record, all_rows, make_database
from tests.test_manual import README, blocks


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return make_database(tmp_path_factory.mktemp("data") / "ward", 2)


def test_the_manuals_flow_runs(prefect_api, tmp_path, monkeypatch, capsys):
    [block] = [
        text for text in blocks(README.parent / "docs/python.md", "python") if "@flow" in text
    ]
    folder = tmp_path / "demo/simulated"
    truths = [add_record(folder, name, 1, s) for name, s in (("sinus", 12), ("bad_lead", 20))]
    monkeypatch.chdir(tmp_path)
    exec(block, {"__name__": "manual"})
    assert str([len(truth.samples) for truth in truths]) in capsys.readouterr().out


def test_submitted_tasks_give_the_tables_that_a_run_stores(process, ward, tmp_path):
    settings = {"quality.window_s": 5}

    @flow
    def every_step():
        beats = detection.submit(subspaces.submit(ingest.submit(ward / "r0", settings)))
        grades, sources = quality.submit(beats), separation.submit(beats)
        ends = rhythm.submit(beats, grades), spectral.submit(beats, grades)
        return [end.result() for end in (*ends, scoring.submit(beats, grades, sources))]

    of_rhythm, of_spectral, of_scoring = every_step()
    process(ward / "r0", tmp_path, settings)
    stored = all_rows(tmp_path)
    assert stored["scores"]
    for result, names in (
        (of_rhythm, ["records", "noise", "bases", "beats", "quality", "rhythm"]),
        (of_spectral, ["spectra", "late_potentials"]),
        (of_scoring, ["sources", "scores"]),
    ):
        for name in names:
            assert result.table(name).to_pylist() == stored[name]


def test_recordings_are_mapped_with_one_set_of_settings(prefect_api, ward):
    recordings = [eigenbeat.read(ward / name) for name in ("r0", "r1")]
    settings = {"quality.window_s": 4}

    @flow
    def grade():
        return quality.map(detection.map(ingest.map(recordings, unmapped(settings)))).result()

    for recording, grades in zip(recordings, grade(), strict=True):
        assert grades.table("quality") == eigenbeat.analyze(recording, settings=settings)["quality"]


@pytest.mark.slow
def test_results_can_pass_between_processes(ward):
    beats = detection.fn(subspaces.fn(ingest.fn(ward / "r0")))
    grades = quality.fn(cloudpickle.loads(cloudpickle.dumps(beats)))
    assert rhythm.fn(beats, cloudpickle.loads(cloudpickle.dumps(grades))).table("rhythm").num_rows


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ward: detection.fn(str(ward / "r0")), "not str; begin with ingest"),
        (lambda ward: scoring.fn(ingest.fn(ward / "r0"), 3), "not int"),
        (lambda ward: ingest.fn(np.zeros(500)), "Recording.from_array"),
        (lambda ward: ingest.fn([ward / "r0"]), "ingest.map"),
        (lambda ward: ingest.fn(ward), "holds 2 records"),
        (lambda ward: ingest.fn(ward / "absent"), "absent"),
        (lambda ward: ingest.fn(ward / "r0", {"read.fs": 250}), "did you mean read.fs_hz"),
        (lambda ward: ingest.fn(ward / "r0", "glrt"), "pass a dict"),
        (lambda ward: ingest.fn(ward / "r0").table("beats"), "there are records"),
        (lambda ward: rhythm.fn(ingest.fn(ward / "r0"), ingest.fn(ward / "r1")), "the same one"),
    ],
)
def test_a_wrong_argument_is_explained(ward, call, message):
    with pytest.raises(eigenbeat.UsageError, match=message):
        call(ward)
