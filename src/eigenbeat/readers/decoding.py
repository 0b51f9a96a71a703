"""Detect the text encoding of files that do not declare it."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PROBE_BYTES = 512


def encoding_of(start: bytes) -> str:
    """The encoding of a file that begins with these bytes.

    Digits and separators are alike in all legacy code pages, so Windows-1252 stands for them all.
    """
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    probe = start[:_PROBE_BYTES]
    for high_bytes, encoding in ((probe[1::2], "utf-16-le"), (probe[::2], "utf-16-be")):
        if high_bytes.count(0) > len(probe) // 4:
            return encoding
    try:
        codecs.utf_8_decode(start, "strict", False)  # the last character may be cut
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(content: bytes) -> str:
    return content.decode(encoding_of(content), errors="replace")
