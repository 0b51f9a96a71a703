"""We find the same server as Prefect does, wherever it is set."""

import itertools
import os

import pytest

from eigenbeat.core.errors import UsageError
from eigenbeat.runtime.prefect_settings import configured_server, ensure_prefect_home

PROFILES = """active = "{0}"
[profiles.{0}]
PREFECT_API_URL = "http://127.0.0.1:1/{0}"
[profiles.other]
PREFECT_API_URL = "http://127.0.0.1:1/other-{0}"
[profiles.none]
"""
FILES = {
    ".env": 'export PREFECT_API_URL="http://127.0.0.1:1/dotenv"  # a comment',
    "prefect.toml": '[api]\nurl = "http://127.0.0.1:1/toml"',
    "pyproject.toml": '[tool.prefect]\napi.url = "http://127.0.0.1:1/pyproject"',
    "home/profiles.toml": PROFILES.format("team"),
}
ENVIRONMENTS = [
    {},
    {"PREFECT_API_URL": "http://127.0.0.1:1/environment"},
    {"prefect_api_url": "http://127.0.0.1:1/lower-case"},
    {"PREFECT_API_URL": ""},
    {"PREFECT_PROFILE": "other"},
    {"PREFECT_PROFILE": "none"},
    {"PREFECT_PROFILE": "unknown"},
    {"PREFECT_PROFILES_PATH": "moved.toml"},
]


@pytest.fixture(autouse=True)
def _in_a_new_folder(own_environment, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    os.environ.pop("PREFECT_API_URL", None)
    os.environ["PREFECT_HOME"] = str(tmp_path / "home")
    (tmp_path / "home").mkdir()
    (tmp_path / "moved.toml").write_text(PROFILES.format("moved"))


def prefects_answer():
    from prefect.settings.models.api import APISettings

    return APISettings().url or None


@pytest.mark.slow
def test_each_mix_of_places_gives_prefects_answer(tmp_path, monkeypatch):
    answers, base = set(), os.environ
    for chosen in itertools.product([False, True], repeat=len(FILES)):
        for (name, text), is_there in zip(FILES.items(), chosen, strict=True):
            (tmp_path / name).write_text(text)
            if not is_there:
                (tmp_path / name).unlink()
        for variables in ENVIRONMENTS:
            monkeypatch.setattr(os, "environ", base | variables)
            found = configured_server()
            assert (found and found.value) == prefects_answer(), (chosen, variables)
            answers.add(found and found.value)
    assert len(answers) == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [
        (".env", "PREFECT_PROFILES_PATH=moved.toml"),
        ("prefect.toml", 'profiles_path = "moved.toml"'),
        ("pyproject.toml", 'tool.prefect.profiles_path = "moved.toml"'),
    ],
)
def test_a_file_may_say_where_the_profiles_are(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert configured_server().value == prefects_answer() == "http://127.0.0.1:1/moved"


def test_a_broken_file_is_named(tmp_path):
    (tmp_path / "prefect.toml").write_text("[api")
    with pytest.raises(UsageError, match=r"prefect\.toml.*not TOML"):
        configured_server()


def test_a_home_that_cannot_be_written_keeps_its_profiles(tmp_path, monkeypatch):
    (tmp_path / "home/profiles.toml").write_text(PROFILES.format("team"))
    monkeypatch.setattr("eigenbeat.runtime.prefect_settings.can_write", lambda _: False)
    monkeypatch.setattr("eigenbeat.runtime.prefect_settings.temporary_home", lambda: tmp_path)
    ensure_prefect_home()
    assert os.environ["PREFECT_HOME"] == str(tmp_path / "prefect")
    assert configured_server().value == "http://127.0.0.1:1/team"
