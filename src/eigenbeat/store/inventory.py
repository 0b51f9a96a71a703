"""Check the part files of a result folder before a run."""

import json
import logging
import uuid
from concurrent.futures import ThreadPoolExecutor

from eigenbeat.store.files import PRIVATE, Files
from eigenbeat.store.parts import DamagedPartError, list_parts, part_name, read_part

_VERIFIED = f"{PRIVATE}/verified.json"  # only saves time: without it every file is checked again
_DAMAGED = f"{PRIVATE}/damaged"
_PARALLEL_READS = 4  # hides the latency of a remote store

logger = logging.getLogger("eigenbeat")


def take_inventory(files: Files) -> dict[int, set[str]]:
    """The tables that each part has a sound file in. Damaged files are moved aside."""
    verified = _read_verified(files)
    stamps = list_parts(files)
    unchecked = [key for key, stamp in stamps.items() if verified.get(part_name(*key)) != stamp]
    with ThreadPoolExecutor(_PARALLEL_READS) as threads:
        soundness = list(threads.map(lambda key: _is_sound(files, *key), unchecked))
    damaged = [key for key, sound in zip(unchecked, soundness, strict=True) if not sound]
    for key in damaged:
        _move_aside(files, *key)
        del stamps[key]
    if unchecked:
        sound = {part_name(*key): stamp for key, stamp in stamps.items()}
        files.write(_VERIFIED, json.dumps(sound).encode())
    tables_by_part: dict[int, set[str]] = {}
    for table, part in stamps:
        tables_by_part.setdefault(part, set()).add(table)
    return dict(sorted(tables_by_part.items()))


def _read_verified(files: Files) -> dict[str, str]:
    try:
        return dict(json.loads(files.read(_VERIFIED) or b"{}"))
    except (ValueError, TypeError):
        return {}


def _is_sound(files: Files, table: str, part: int) -> bool:
    try:
        read_part(files, table, part)
    except DamagedPartError:
        return False
    return True


def _move_aside(files: Files, table: str, part: int) -> None:
    name = part_name(table, part)
    kept_as = f"{_DAMAGED}/{table}-{part:06d}-{uuid.uuid4().hex[:8]}"
    files.write(kept_as, files.read(name) or b"")
    files.remove(name)
    logger.warning("%s was damaged; it is kept as %s", files.locate(name), kept_as)
