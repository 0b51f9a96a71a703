"""Result folders for the report's tests: the real pipeline, in this process and without Prefect."""

import re
from pathlib import Path

from eigenbeat.pipeline.batch import Batch
from eigenbeat.pipeline.planning import make_plan
from eigenbeat.pipeline.pruning import prune_gone
from eigenbeat.pipeline.supervision import BatchRun
from eigenbeat.readers.discovery import discover
from eigenbeat.settings.loading import load_settings
from eigenbeat.steps.registry import steps_to_store
from eigenbeat.store.files import Files
from eigenbeat.store.inventory import take_inventory
from eigenbeat.store.lock import locked
from eigenbeat.store.marker import claim_folder, write_marker


class InlineWorker:
    def call(self, function, *arguments, timeout_s):
        return function(*arguments)

    def call_sparing(self, function, *arguments, timeout_s):
        return function(*arguments), {}


def process(source, out, values=None):
    """Bring the tables of `out` up to date, pruning what is gone. The report is not written."""
    settings, files = load_settings(None, {"run.settle_s": 0, **(values or {})}), Files(out)
    claim_folder(files)
    with locked(files) as token:
        inventory = take_inventory(files)
        plan = make_plan(discover([str(source)], settings.read), settings, files, inventory, 1)
        prune_gone(plan, files, inventory)
        write_marker(files, {"settings": settings.model_dump(mode="json")})
        for part, work in plan.work.items():
            run = BatchRun(Batch(files.location, token, settings.run, part, work), InlineWorker())
            run.read()
            for step in steps_to_store(settings.run.steps):
                if run.pending(step):
                    run.run_step(step)
            run.finish()
    return str(out)


def pages_of(out):
    """The text of each record page, by its heading."""
    texts = [page.read_text() for page in Path(out, "report", "records").glob("*.html")]
    return {re.search(r"<h1>(.*?) <small>", text)[1].partition("/")[2]: text for text in texts}


def section(page, name):
    return re.search(rf'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1]
