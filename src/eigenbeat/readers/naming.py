"""Name databases by their folders, and records by their paths there."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import UsageError
from eigenbeat.readers.exported import is_exported_signal
from eigenbeat.readers.formats import extension_of, stem_of
from eigenbeat.readers.locations import printable
from eigenbeat.readers.record_files import FIRST_EXTENSIONS, RANKED_EXTENSIONS, RecordFiles
from eigenbeat.readers.remote import without_query


def name_records(locations: Iterable[str], root: str, files: RecordFiles) -> dict[str, str]:
    """Each record's path below the root. Its extension stays if another file gets the plain name.

    A file of many records keeps its extension, as in `train.npy/17`, and so differs from a folder.
    """
    names: dict[str, str] = {}
    taken: set[str] = set()
    for location in sorted(locations, key=_rank):
        name = _without_extension(location, files)
        name = location if name in taken else name
        while name in taken:  # a file `a` beside `a.hea`
            name += "_"
        taken.add(name)
        names[location] = printable(name.removeprefix(f"{root}/"))
    return names


def name_databases(given: Mapping[str, str]) -> dict[str, str]:
    """Each root's name, with as many of its parents as tell it from the other roots."""
    paths = {root: f"{without_credentials(root)}/{name}" for root, name in given.items()}
    parts = {root: re.findall(r"[^/:]+", path) or ["root"] for root, path in paths.items()}
    depths = Counter(list(given))
    while True:
        names = {root: printable("_".join(parts[root][-depths[root] :])) for root in given}
        counts = Counter(names.values())
        if not (clashing := [root for root in given if counts[names[root]] > 1]):
            return names
        if all(depths[root] >= len(parts[root]) for root in clashing):
            raise UsageError(f"{' and '.join(clashing)} would share a name; rename one of them")
        depths.update(clashing)


def _rank(location: str) -> tuple[bool, str]:
    return extension_of(location) not in FIRST_EXTENSIONS, location


def _without_extension(location: str, files: RecordFiles) -> str:
    if "?" in location and (bare := without_query(location)) != location:
        return stem_of(bare) if extension_of(bare) in RANKED_EXTENSIONS else location
    stem, file = stem_of(location), files.file(location)
    if extension_of(location) not in RANKED_EXTENSIONS or location in files.members:
        return location
    if location == f"{stem}.hea" and not (file and is_exported_signal(file)):
        return stem
    if files.file(stem):
        return location
    if not files.may_have_namesakes(location):
        return stem
    is_first = extension_of(location) in FIRST_EXTENSIONS
    first = files.with_extension(stem, FIRST_EXTENSIONS if is_first else RANKED_EXTENSIONS)
    return stem if first in (location, None) or first in files.parts_of(location) else location
