"""Recognise what stands in the place of absent data: pointers of Git tools, and broken links."""

import os
import re
from contextlib import suppress

from eigenbeat.readers.source import SourceFile

MAX_POINTER_BYTES = 1024  # by the specification of Git LFS
BROKEN_LINK = "a link to a file that is missing; put the file back, or remove the link"
_LFS = "a Git LFS pointer, not the data; run `git lfs pull` in its repository"
_ANNEX = "a git-annex pointer, not the data; run `git annex get` or `datalad get` on it"
_LFS_POINTER = re.compile(rb"version https://(?:git-lfs|hawser)\.github\.com/spec/")
_ANNEX_POINTER = re.compile(rb"\S*/annex/objects/")  # a file's content, or a link's target


def placeholder(file: SourceFile, start: bytes) -> str | None:
    """What the file is in place of its data, with the way out. None for any other file."""
    if file.size > MAX_POINTER_BYTES:
        return None
    if not file.stamp:
        with suppress(OSError):
            if _ANNEX_POINTER.match(os.fsencode(os.readlink(file.location))):  # noqa: PTH115
                return _ANNEX
        return BROKEN_LINK
    if _LFS_POINTER.match(start):
        return _LFS
    return _ANNEX if _ANNEX_POINTER.match(start) else None
