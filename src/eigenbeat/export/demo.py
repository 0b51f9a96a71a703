"""The demo's simulated records, as a WFDB database with reference labels."""

from pathlib import Path
from tempfile import TemporaryDirectory

from eigenbeat.ecg.simulator.demo import demo_records
from eigenbeat.export.writers import write_annotations, write_wfdb
from eigenbeat.store.files import Files

DATABASE = "simulated"


def write_demo_database(files: Files) -> str:
    """Returns its location. Files that are there already, unchanged, are left as they are."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, truth in demo_records().items():
            write_wfdb(truth.recording, folder, name)
            for annotator, heart in (("atr", truth), ("fqrs", truth.fetus)):
                if heart:
                    fs = truth.recording.fs
                    write_annotations(heart.samples, heart.symbols, fs, folder, name, annotator)
        for file in folder.iterdir():
            if files.read(f"{DATABASE}/{file.name}") != file.read_bytes():
                files.write(f"{DATABASE}/{file.name}", file.read_bytes())
    return files.locate(DATABASE)
