"""Which records get a page, and when a page is drawn again."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from eigenbeat.core.errors import UsageError
from eigenbeat.ecg.scoring.summary import summarise_scores
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.report import publishing, write_record_pages, write_report
from eigenbeat.report.cohort import N_BEATS, Cohort
from eigenbeat.runtime.summary import Effort, summarise
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.folder import ResultFolder
from eigenbeat.store.ownership import claim_folder
from tests.report.folders import pages_of, process, section, write_strips

pytestmark = pytest.mark.slow

DETECTION = {"run.steps": "detection"}


@pytest.fixture
def source(tmp_path):
    return write_strips(tmp_path / "ward", ["a", "b", "c", "d"])


@pytest.fixture
def out(source, tmp_path):
    write_report(process(source, tmp_path / "out", DETECTION))
    return str(tmp_path / "out")


@pytest.fixture
def drawn(out, monkeypatch):
    """The records whose pages are drawn from now on."""
    names, draw = [], publishing.record_page
    monkeypatch.setattr(
        publishing,
        "record_page",
        lambda record, *rest: names.append(record.id.record) or draw(record, *rest),
    )
    return names


def index_of(out):
    return Path(out, "report", "index.html").read_text()


def test_a_rerun_draws_and_writes_nothing_even_beside_a_failure(source, out, drawn):
    (source / "broken.hea").write_text("not a header\n")
    write_report(process(source, out, DETECTION))
    drawn.clear()
    before = Files(out).stamps("report")
    write_report(process(source, out, DETECTION))
    assert (drawn, Files(out).stamps("report")) == ([], before)


def test_a_changed_record_changes_its_page(source, out):
    before = pages_of(out)
    write_strips(source, ["a"], seconds=8)
    write_report(process(source, out, DETECTION))
    after = pages_of(out)
    assert "8 s, 2 leads" in after["a"]
    assert after["b"] == before["b"]


def test_a_new_step_reaches_the_pages(source, out):
    assert "has stored nothing" in section(pages_of(out)["a"], "quality")
    write_report(process(source, out, {"run.steps": "detection,quality"}))
    assert "<svg" in section(pages_of(out)["a"], "quality")


def test_rows_of_an_earlier_input_are_not_drawn_over_the_new_signal(source, out):
    write_strips(source, ["a"], seconds=8)
    write_report(process(source, out, {"run.steps": "quality"}))
    page = pages_of(out)["a"]
    assert "earlier input" in section(page, "heart-rate")
    assert "<svg" in section(page, "ecg")
    assert "GLRT" not in section(page, "ecg")
    assert "from an earlier input" in section(page, "noise-and-bases")
    assert "out of date: subspaces, detection" in index_of(out)


@pytest.mark.parametrize("is_readable", [False, True])
def test_the_cohort_leaves_out_stale_rows_as_the_summary_does(source, out, is_readable):
    write_strips(source, ["a"], seconds=8)
    if not is_readable:
        (source / "a.dat").write_bytes(b"short")
    process(source, out, DETECTION if not is_readable else {"run.steps": "subspaces"})

    cohort = Cohort(ResultFolder(out))
    summary = summarise(str(out), discover([str(source)], ReadSettings()), Effort())
    assert np.isnan(cohort[N_BEATS]).tolist() == [True, False, False, False]
    assert np.nansum(cohort[N_BEATS]) == summary.counts["beats"]
    assert summarise_scores(cohort.tables["scores"]).equals(summary.scores)


@pytest.mark.parametrize("end", [0, 10**9])
def test_the_reports_settings_at_the_ends_of_their_ranges(source, out, end):
    keys = [key for key, _ in Settings.fields_by_key() if key.startswith("report.")]
    write_report(process(source, out, DETECTION | dict.fromkeys(keys, end)))
    assert len(pages_of(out)) == min(end, 4)


def test_drawing_a_record_does_not_repeat_its_warning(source, out, caplog):
    header = source / "a.hea"
    header.write_text(header.read_text().replace("/mV", "/V"))
    process(source, out, DETECTION)
    caplog.clear()
    write_report(out)
    assert "far too large" in pages_of(out)["a"]
    assert not caplog.records


def test_a_pruned_record_loses_its_page_and_other_files_stay(source, out):
    notes = Path(out, "report", "records", "notes.html")
    notes.write_text("<h1>x/mine <small>")
    for file in source.glob("a.*"):
        file.unlink()
    write_report(process(source, out, DETECTION))
    assert sorted(pages_of(out)) == ["b", "c", "d", "mine"]


@pytest.mark.parametrize("harm", [Path.unlink, lambda page: page.write_text("cut short")])
def test_a_lost_or_damaged_page_alone_is_drawn_again(out, drawn, harm):
    before = pages_of(out)
    harm(next(Path(out, "report", "records").glob("ward-b-*")))
    write_report(out)
    assert (drawn, pages_of(out)) == (["b"], before)


def test_new_code_or_a_lost_cache_draws_everything_again(out, drawn, monkeypatch):
    monkeypatch.setattr(publishing, "code_hash", lambda: "another version")
    write_report(out)
    Path(out, ".eigenbeat", "report.json").write_text("[")
    write_report(out)
    assert sorted(drawn) == sorted("abcd" * 2)


def test_the_worst_and_a_sample_are_drawn_and_any_other_on_request(source, out):
    shutil.copy(source / "a.atr", source / "c.atr")  # so that c disagrees with its reference
    few = DETECTION | {"report.whole_up_to": 0, "report.n_worst": 1, "report.n_sampled": 1}
    write_report(process(source, out, few))
    assert "c" in pages_of(out)
    other, _ = sorted(set("abcd") - set(pages_of(out)))
    assert f"ward-{other}-" not in index_of(out)

    [page] = write_record_pages(out, [f"ward/{other}"])
    assert f"records/{Path(page).name}" in index_of(out)
    write_strips(source, [other], seconds=8)
    write_report(process(source, out, few))
    assert "8 s, 2 leads" in Path(page).read_text()


def test_an_unknown_record_is_refused(out):
    with pytest.raises(UsageError, match="no record z"):
        write_record_pages(out, ["z"])


def test_a_record_that_failed_has_a_page_on_request(source, out):
    (source / "broken.hea").write_text("not a header\n")
    write_report(process(source, out, DETECTION))
    assert "broken" not in pages_of(out)
    write_record_pages(out, ["broken"])
    assert "broken.hea" in pages_of(out)["broken"]


def test_a_page_waits_for_a_source_that_is_gone(source, out):
    whole = pages_of(out)
    shutil.rmtree(Path(out, "report"))
    away = source.rename(source.with_name("away"))
    write_report(out)
    page = pages_of(out)["a"]
    assert "signal cannot be shown" in section(page, "ecg")
    assert "<svg" in section(page, "heart-rate")
    away.rename(source)
    write_report(out)
    assert pages_of(out) == whole


def test_a_source_or_labels_that_changed_since_the_run_are_not_drawn(source, out):
    shutil.rmtree(Path(out, "report"))
    shutil.copy(source / "d.atr", source / "b.atr")
    write_strips(source, ["a"], seconds=8)
    write_report(out)
    strips = {name: section(page, "ecg") for name, page in pages_of(out).items()}
    assert "changed" in strips["a"]
    assert "<svg" not in strips["a"]
    assert (">reference<" in strips["b"], ">reference<" in strips["c"]) == (False, True)


def test_a_folder_in_a_remote_store_gets_its_report(source, tmp_path):
    out = process(source, f"memory://{tmp_path.name}/out", DETECTION)
    assert write_report(out) == f"{out}/report/index.html"
    before = Files(out).stamps("report")
    write_report(out)
    assert len(before) == 5
    assert Files(out).stamps("report") == before


def test_the_report_does_not_load_matplotlib(out):
    shutil.rmtree(Path(out, "report"))
    code = (
        "import sys, eigenbeat.report as report; report.write_report(sys.argv[1]);"
        "sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, out], check=True)


def test_a_folder_with_no_records_has_a_cohort_page(tmp_path):
    claim_folder(Files(tmp_path))
    assert "<dt>Records</dt><dd>0</dd>" in Path(write_report(str(tmp_path))).read_text()
