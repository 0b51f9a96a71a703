"""The manual agrees with the code, and its examples run."""

import re
import shlex
from pathlib import Path

import pytest

from eigenbeat.cli import app
from eigenbeat.settings import Settings
from eigenbeat.store.tables import SCHEMAS
from scripts.reference import pages

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
MANUAL = [README, *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "(?:sh|bash)")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("eigenbeat ")]


def test_the_references_are_in_step_with_the_code():
    for page, text in pages().items():
        assert page.read_text("utf-8") == text, "run python -m scripts.reference"
    assert all(field.description for _, field in Settings.fields_by_key())
    assert all(column.meaning for schema in SCHEMAS.values() for column in schema.columns)


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_parse(page):
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
    for command in commands(page):
        app.parse_args(command, exit_on_error=False)
    assert page == README or f"docs/{page.name}" in README.read_text("utf-8")
