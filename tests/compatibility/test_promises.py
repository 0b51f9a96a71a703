"""What was released keeps working.

Each `format-N` is a result folder of one simulated record, with a model file, as that format's
first release wrote them. They are never made again: a new format gets a folder of its own.
"""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import eigenbeat
from eigenbeat.ecg.simulator import simulate
from eigenbeat.report import write_report
from eigenbeat.store.folder import ResultFolder
from eigenbeat.store.inventory import take_inventory
from eigenbeat.store.marker import FORMAT_VERSION
from eigenbeat.store.tables import SCHEMAS
from scripts.surface import surface

HERE = Path(__file__).parent
VERSIONS = range(1, FORMAT_VERSION + 1)


def test_nothing_public_has_gone_or_changed():
    assert set((HERE / "surface.txt").read_text().splitlines()) <= set(surface())


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_folder_opens_whole(version, tmp_path):
    out = shutil.copytree(HERE / f"format-{version}/results", tmp_path / "results")
    written = {table.name: pq.read_table(table) for table in (out / "tables").iterdir()}
    folder = ResultFolder(out)

    assert take_inventory(folder.files) == {0: set(written)}
    for name, table in written.items():
        assert folder.table(SCHEMAS[name]).select(table.column_names).equals(table)
    assert folder.settings.run.settle_s == 0
    assert "strip" in Path(write_report(str(out))).read_text()


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_model_is_used(version):
    truth = simulate(10, 250, seed=1)
    tables = eigenbeat.analyze(truth.recording, model=HERE / f"format-{version}/model.json")
    assert tables["beats"].num_rows == len(truth.samples)
