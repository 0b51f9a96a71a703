from pathlib import Path

import pytest

from eigenbeat.cli.options import Choices
from eigenbeat.core.errors import UsageError
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import grid_points, parse_grid


def test_logged_settings_read_back_equal(tmp_path):
    values = {"read.leads": ['V1 "ø" 🫀', "a\\b\x7f"], "read.fs_hz": 1e-5, "run.steps": "quality"}
    settings = Settings().with_values(values | {"spectral.atrial.low_hz": 25})
    (file := tmp_path / "settings.toml").write_text(settings.to_toml(), "utf-8")
    assert Choices(config=file).settings().by_key() == settings.by_key()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_set_overrides_the_file_however_it_was_saved(tmp_path, encoding):
    file = tmp_path / "settings.toml"
    file.write_bytes('[run]\r\ntimeout_s = 5\r\nsettle_s = 1\r\nmodel = "m.json"'.encode(encoding))
    run = Choices(config=file, set=["run.timeout_s = 7"]).settings().run
    assert (run.timeout_s, run.settle_s, run.model) == (7, 1, str(tmp_path / "m.json"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[run]\ntimeout = 5", "did you mean run.timeout_s"),
        (b"timeout_s = 5", "did you mean run.timeout_s"),
        (b"[rnu]\nsettle_s = 5", "did you mean run.settle_s"),
        (b"[run]\ntimeout_s = nan", "finite"),
        (b"[run", "not valid TOML"),
        (b"# \xe9\n", "UTF-8"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, message):
    (file := tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(UsageError, match=f"mine.toml.*{message}"):
        Choices(config=file).settings()


def test_the_example_file_is_valid():
    example = Path(__file__).parents[2] / "deployments/settings.toml"
    assert Choices(config=example).settings().read.fs_hz == 500


def test_the_catalogue_yields_to_the_user():
    mine = Settings().with_values({"read.beat_annotator": "mine"})
    read = mine.with_fallbacks({"read.beat_annotator": "theirs", "read.fs_hz": 100}).read
    assert (read.beat_annotator, read.fs_hz) == ("mine", 100)


@pytest.mark.parametrize(("given", "used"), [([], "on"), (["separation.fetal=auto"], "auto")])
def test_a_default_that_is_given_wins_also_when_the_run_is_repeated(tmp_path, given, used):
    catalogued = {"separation.fetal": "on"}
    settings = Choices(set=given).settings()
    (file := tmp_path / "settings.toml").write_text(settings.to_toml(catalogued), "utf-8")
    for each in (settings, Choices(config=file).settings()):
        assert each.with_fallbacks(catalogued).separation.fetal == used


def test_a_grid_takes_numbers_words_and_lists_and_drops_repeats():
    grid = parse_grid(["run.timeout_s=1,2,2.0", "read.unit=mV, uV", "read.leads=[],['I','II']"])
    assert grid["read.leads"] == [[], ["I", "II"]]
    assert len(grid_points(Settings(), grid)) == 8
    with pytest.raises(UsageError, match=r"read\.unit"):
        grid_points(Settings(), parse_grid(["read.unit=mV,mmHg"]))


def test_a_file_that_overrides_the_catalogue_with_a_default_is_no_repeat(tmp_path):
    (file := tmp_path / "mine.toml").write_text("[separation]\nfetal = 'auto'")
    points = grid_points(Settings(), {"config": ["default", file]})
    used = [own.with_fallbacks({"separation.fetal": "on"}).separation.fetal for _, own in points]
    assert used == ["on", "auto"]


def test_a_file_in_the_grid_overrides_the_base_and_yields_to_other_axes(tmp_path):
    (file := tmp_path / "mine.toml").write_text("[run]\ntimeout_s = 5\nsettle_s = 6")
    base = Settings().with_values({"run.timeout_s": 1, "run.steps": "quality"})
    points = grid_points(base, parse_grid(["run.settle_s=3", f"config=default,{file}"]))
    assert [values["config"] for values, _ in points] == ["default", str(file)]
    assert [(s.run.timeout_s, s.run.settle_s, s.run.steps) for _, s in points] == [
        (1, 3, ("quality",)),
        (5, 3, ("quality",)),
    ]


@pytest.mark.parametrize(
    ("value", "message"),
    [("defaults", "or default for none"), ("3", "no such settings file"), ("bad.toml", "did you")],
)
def test_a_wrong_file_in_the_grid_is_named(tmp_path, monkeypatch, value, message):
    monkeypatch.chdir(tmp_path)
    Path("bad.toml").write_text("[run]\ntimeout = 5")
    with pytest.raises(UsageError, match=f"{value}: .*{message}"):
        grid_points(Settings(), parse_grid([f"config={value}"]))


def test_the_published_file_chooses_each_papers_method():
    published = Choices(config=Path(__file__).parents[2] / "deployments/published.toml").settings()
    assert published.detection.method == "glrt"
    assert published.quality.method == "annihilator"
    assert published.separation.fetal_method == "projection"
    assert published.spectral.score == "pseudo_spectra"
    assert (published.spectral.matrix, published.spectral.criterion) == ("ensemble", "aic")


def test_sections_and_dotted_keys_mix_and_the_callers_dict_is_left_alone():
    values = {"run.timeout_s": 5, "run": {"settle_s": 1}, "run.batch_values": 9}
    run = Settings().with_values(values).run
    assert (run.timeout_s, run.settle_s, run.batch_values) == (5, 1, 9)
    assert values["run"] == {"settle_s": 1}
