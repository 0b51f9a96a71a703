"""The `inspect` command."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from eigenbeat.cli.options import Choices, Sources


def inspect(
    sources: Sources,
    /,
    *,
    fs: Annotated[
        float | None, Parameter(help="The sampling rate in Hz of files that state none.")
    ] = None,
    set: Annotated[
        list[str] | None, Parameter(help="A setting, as key=value. May be repeated.")
    ] = None,
    config: Annotated[Path | None, Parameter(help="A TOML file of settings.")] = None,
) -> int:
    """Say for each file how a run would read it, or why not. Nothing is analysed or stored.

    The exit status is 1 if a record would fail, or if none would be read.
    """
    from eigenbeat.cli.inventory import Inventory
    from eigenbeat.cli.terminal import Terminal
    from eigenbeat.readers.discovery import survey
    from eigenbeat.readers.inspection import inspect_record

    settings = Choices(config=config, set=set or [], fs=fs).settings()
    terminal = Terminal()
    found = survey(sources, settings.read, needs_records=False)
    inventory = Inventory(terminal, found)
    terminal.addFilter(lambda warning: False)  # from here on, each is printed with its record
    for source in found.records:
        own = settings.with_fallbacks(source.settings).read
        inventory.show_record(source, inspect_record(source, own))
    inventory.show_other_files()
    inventory.show_totals()
    return int(not inventory.is_readable)
