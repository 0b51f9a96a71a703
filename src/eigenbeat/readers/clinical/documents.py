"""What the XML formats share: their root element, safe parsing, and the call of ECGDataKit."""

import math
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, ParseError

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.checks import check_size
from eigenbeat.readers.clinical.libraries import DAMAGED, import_clinical, parse
from eigenbeat.readers.files import decode, read_start
from eigenbeat.readers.source import SourceFile

MAX_RESTING_ECG_BYTES = 2**25  # a cart's document has 0.1 to 2 MB

_BEFORE_MARKUP = b"\0\t\n\r \xef\xbb\xbf\xfe\xff"  # with the byte-order marks
_COMMENT_OR_TAG = re.compile(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.DOTALL)
_OTHER_VENDORS = ("sapphire", "ECG", "SchillerEDI")
_WAY_OUT = "export the ECG as aECG, DICOM or SCP-ECG"


def root_name(start: bytes) -> str:
    """The name of the first element, or "" if this is not XML."""
    is_markup = start[:64].lstrip(_BEFORE_MARKUP).startswith(b"<")
    return root[1] if is_markup and (root := _find_root(decode(start))) else ""


def why_other_xml(_: SourceFile, start: bytes) -> str:
    if root_name(start) in _OTHER_VENDORS:
        return f"an ECG in a vendor's XML format that is not read; {_WAY_OUT}"
    return f"XML, but in none of the ECG formats that are read; if it holds one, {_WAY_OUT}"


def refuse_other_xml(path: Path) -> Any:
    raise ReadError(why_other_xml(SourceFile(str(path), 0, ""), read_start(path, 2**15)))


def read_document(path: Path, limit: int = MAX_RESTING_ECG_BYTES) -> Element:
    """The root element, without namespaces.

    The prolog is dropped, so no DTD is read and no entity expanded. Only names and numbers in
    ASCII are needed, so neither does the declared encoding matter, on which ECGDataKit may fail.
    """
    helpers = import_clinical("ecgdatakit.parsing.helpers.xml")
    check_size(path.stat().st_size, limit)
    text = decode(path.read_bytes()).rstrip("\0\x1a")
    if "<!ENTITY" in text:
        raise ReadError("it declares XML entities, which are not expanded; export it again")
    try:
        first = _find_root(text)
        root: Element = helpers.parse_xml_root(text[first.start() if first else 0 :].encode())
    except ParseError:
        raise ReadError("its XML is cut short or malformed; copy or export it again") from None
    return root


def parse_excerpt(parser: str, excerpt: Element, unsupported: str = DAMAGED) -> Any:
    """ECGDataKit gets a document with only the rhythm strip, and none of the patient's fields.

    So a fault in a part that is not needed, such as the median beat, does not fail the record.
    """
    with TemporaryDirectory(prefix="eigenbeat-") as folder:
        path = Path(folder, "excerpt.xml")
        try:
            ElementTree(excerpt).write(path, encoding="utf-8")
        except RecursionError:
            raise ReadError(DAMAGED) from None
        return parse(parser, path, unsupported)


def nested(path: str, *children: Element) -> Element:
    """The element "a" of "a/b", with "b" in it, and the children in that."""
    tag, _, rest = path.partition("/")
    element = Element(tag)
    element.extend([nested(rest, *children)] if rest else children)
    return element


def text_at(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def number(text: str | None) -> float:
    """A number with a decimal point or comma, and 0 where there is none."""
    try:
        value = float((text or "").strip().replace(",", ".") or 0)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ReadError(DAMAGED)
    return value


def _find_root(text: str) -> re.Match[str] | None:
    return next((found for found in _COMMENT_OR_TAG.finditer(text) if found[1]), None)
