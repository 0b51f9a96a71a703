"""Which pages are current: what each was drawn from, and that its file is as it was left."""

import json

from eigenbeat.store.files import PRIVATE, Files
from eigenbeat.store.fingerprints import digest
from eigenbeat.store.parts import RecordId

REPORT = "report"
_LEDGER = f"{PRIVATE}/report.json"


class Ledger:
    """A page's key sums up all that it shows. `asked_for` are the records that a user named."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self.stamps = files.stamps(REPORT)
        try:
            stored = json.loads(files.read(_LEDGER) or b"")
            self.asked_for = {RecordId(*record) for record in stored["asked_for"]}
            self._pages = {name: (key, stamp) for name, key, stamp in stored["pages"]}
        except (ValueError, TypeError, KeyError):  # without it, every page is drawn again
            self.asked_for, self._pages = set(), {}
        self._keys: dict[str, str] = {}

    def is_current(self, page: str, key: object) -> bool:
        """A page that is current is kept."""
        if self._pages.get(page) != (digest(key), self.stamps.get(page)):
            return False
        self._keys[page] = digest(key)
        return True

    def is_whole(self) -> bool:
        """Whether every page is still there, and none is waiting for its signal."""
        pages = self._pages.items()
        return all(key and self.stamps.get(page) == stamp for page, (key, stamp) in pages)

    def write(self, page: str, content: bytes, key: object | None) -> None:
        """A page without a key is drawn again next time."""
        if page not in self.stamps or self._files.read(page) != content:
            self._files.write(page, content)
        self._keys[page] = "" if key is None else digest(key)

    def save(self) -> None:
        stamps = self._files.stamps(REPORT)
        pages = [(page, key, stamps.get(page)) for page, key in self._keys.items()]
        content = {"asked_for": sorted(self.asked_for), "pages": pages}
        self._files.write(_LEDGER, json.dumps(content).encode())
