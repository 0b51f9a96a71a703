"""A wrong setting is explained without Python's types, and `notify` stays out of every listing."""

import re

import pytest

from eigenbeat.cli.options import Choices
from eigenbeat.core.errors import UsageError
from eigenbeat.settings import Settings
from eigenbeat.settings.loading import grid_points

JARGON = re.compile(r"(?i)tuple|validation|dictionary|instance|field|parse|pattern|string|input")


def refusal(values):
    try:
        Settings().with_values(values)
    except UsageError as error:
        return str(error)
    return ""


@pytest.mark.parametrize("value", ["x", "", [], ["x"], [1, 2, 3], 1.5, None])
def test_no_setting_is_refused_in_pydantics_words(value):
    for key in ["run", *(key for key, _ in Settings.fields_by_key())]:
        assert not JARGON.search(refusal({key: value}).replace(key, "")), key


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("run.steps", [], r"run.steps = \[\]: should list at least 1 value"),
        ("run.steps", "detect", "run.steps = 'detect': should be [^;]* or 'quality'"),
        ("run.batch_values", 1.5, "run.batch_values = 1.5: should be a whole number"),
        ("spectral.eigenvalue_band", [], r"spectral.eigenvalue_band = \[\]: lists too few values"),
        ("notify.command", "curl 'https://secret", "notify.command: has a quote [a-z ]*"),
        ("notify.block", "https://host/secret", "notify.block: should be a block's [^:]*"),
    ],
)
def test_each_mistake_is_said_once(key, value, message):
    assert re.fullmatch(message, refusal({key: value}))


def test_notify_reaches_the_run_and_no_listing_of_settings(tmp_path):
    (file := tmp_path / "mine.toml").write_text("[notify]\ncommand = \"curl -H 'Key: secret'\"")
    chosen = Choices(config=file, set=["notify.block=slack-webhook/secret"]).settings()

    notify = Settings().with_values(chosen.given()).notify
    assert (notify.command, notify.block) == (("curl", "-H", "Key: secret"), "slack-webhook/secret")
    assert not chosen.departures()
    assert "secret" not in str([chosen, chosen.by_key(), chosen.to_toml(), chosen.model_dump()])
    with pytest.raises(UsageError, match="no part of a grid"):
        grid_points(chosen, {"notify.command": ["a", "b"]})
