"""Open a text file by its device's layout, or else by the general rules."""

from pathlib import Path

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.text.channel_lists import with_listed_names
from eigenbeat.readers.text.devices import device_of
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.general import read_table
from eigenbeat.readers.text.layout import Layout


def open_text(path: Path) -> Signals:
    file = TextFile(path)
    if device := device_of(file):
        return device.read(file)._replace(format=device.NAME)
    layout = Layout(file.lines)
    titles = file.lines[: layout.n_title_lines]
    return with_listed_names(read_table(file, layout), titles, path).signals()
