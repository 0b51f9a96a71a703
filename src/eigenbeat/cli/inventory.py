"""What `inspect` prints: each record, the other files, and totals by kind and by problem."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from posixpath import basename

from eigenbeat.cli.terminal import Terminal, shortened
from eigenbeat.core.text import counted, length, listed
from eigenbeat.readers.inspection import Inspection
from eigenbeat.readers.source import FoundFile, SourceRecord, Survey

MAX_BLOCKS = 50  # of more records, each gets one line, which can be searched and sorted
MAX_FULL_PATHS = 5  # of more files, the folder that they share is named once
MAX_NAMES = 16  # of channels or files
MAX_GROUPS = 10  # in the totals
_STYLES = {"warning": "yellow", "skipped": "yellow", "fails": "red"}


class Inventory:
    """Prints each record as soon as it is known, and keeps only counts."""

    def __init__(self, terminal: Terminal, survey: Survey) -> None:
        self._terminal, self._files = terminal, survey.files
        self._is_long = len(survey.records) > MAX_BLOCKS
        self._formats = {
            (f.database, f.record): f.format for f in self._files if f.role == "record"
        }
        self._parts: dict[tuple[str, str], list[str]] = defaultdict(list)
        for file in survey.files:
            if file.role == "part":
                self._parts[file.database, file.record].append(basename(file.location))
        self._outcomes: Counter[str] = Counter()
        self._kinds: Counter[str] = Counter()
        self._problems: dict[str, tuple[int, str]] = {}  # a count, and the first of them
        self._folder = _common_folder(survey.files) if len(survey.files) > MAX_FULL_PATHS else ""
        if self._folder:
            self._say(f"In {self._folder}", "bold")

    @property
    def is_readable(self) -> bool:
        return bool(self._outcomes["read"]) and not self._outcomes["fails"]

    def show_record(self, source: SourceRecord, found: Inspection) -> None:
        name, record = self._name(source.location), (source.database, source.name)
        format = found.format or self._formats.get(record) or "unknown format"
        facts = list(_facts(found, self._parts[record]))
        problems = [(topic, text) for topic, text in facts if topic in _STYLES]
        head = format if found.error else f"{format}, {_extent(found)}, {found.unit}"
        if self._is_long:
            line = " | ".join([f"{name}: {head}", *(": ".join(fact) for fact in facts)])
            self._say(line, _STYLES[problems[-1][0]] if problems else None)
        else:
            self._say(f"{name}: {head}", "bold")
            for topic, text in facts:
                self._say(f"  {topic:8} {text}", _STYLES.get(topic))
        for topic, text in problems:
            self._count_problem(name, f"{topic}: {text}")
        self._outcomes[problems[-1][0] if found.error else "read"] += 1
        if not found.error:
            self._outcomes["warned"] += bool(problems)
            self._kinds[f"{format}, {found.fs:g} Hz, {found.unit}, {listed(found.taken)}"] += 1

    def show_other_files(self) -> None:
        """Those that no record's lines have named."""
        for file in self._files:
            name = self._name(file.location)
            if file.role == "passed_over":
                self._say(f"{name}: passed over: {file.reason}", "dim")
                self._count_problem(name, f"passed over: {file.reason}")
            elif file.role == "part" and not file.record:
                self._say(f"{name}: {file.format or 'a part'}, shared by records", "dim")

    def show_totals(self) -> None:
        if self._is_long:
            self._show_groups("Records", [(n, kind) for kind, n in self._kinds.items()])
            self._show_groups("To look at, with the first of each", [*self._problems.values()])
        n_passed_over = sum(file.role == "passed_over" for file in self._files)
        counts = {
            "with a warning": self._outcomes["warned"],
            "would be skipped for holding no ECG": self._outcomes["skipped"],
            "would fail": self._outcomes["fails"],
        }
        totals = [f"{counted(self._outcomes['read'], 'record')} would be read"]
        totals += [f"{count:,} {what}" for what, count in counts.items() if count]
        others = f"; {counted(n_passed_over, 'file')} passed over" if n_passed_over else ""
        self._terminal.say("", ", ".join(totals) + others)

    def _show_groups(self, title: str, groups: list[tuple[int, str]]) -> None:
        if groups:
            self._terminal.say("", title, style="bold")
        for count, text in sorted(groups, key=lambda group: -group[0])[:MAX_GROUPS]:
            self._say(f"{count:9,}  {text}")
        if rest := groups[MAX_GROUPS:]:
            self._say(f"{'':9}  and {counted(len(rest), 'rarer kind')}")

    def _count_problem(self, name: str, problem: str) -> None:
        kind = re.sub(r"\S*\d\S*", "", problem)  # the same, but for its numbers and names
        count, first = self._problems.get(kind, (0, f"{name}: {problem}"))
        self._problems[kind] = count + 1, first

    def _name(self, location: str) -> str:
        return shortened(location).removeprefix(self._folder)

    def _say(self, line: str, style: str | None = None) -> None:
        """A name must not break the line, nor turn the text's direction."""
        if not line.isprintable():
            line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
        self._terminal.say(line, style=style)


def _common_folder(files: list[FoundFile]) -> str:
    """With its closing slash; empty if they have none, or if it is the working directory."""
    paths = [shortened(file.location) for file in files]
    folder, last = min(paths), max(paths)
    while folder and not (folder.endswith("/") and last.startswith(folder)):
        folder = folder[:-1]
    return folder


def _extent(found: Inspection) -> str:
    origin = " (--fs)" if found.is_rate_given else " (its own, not --fs)" * found.overrules_rate
    rate = f"{found.fs:g} Hz{origin}"
    return f"{rate}, {length(found.n_samples / found.fs)} ({counted(found.n_samples, 'sample')})"


def _facts(found: Inspection, parts: list[str]) -> Iterator[tuple[str, str]]:
    lists = {"leads": found.taken, "left": found.left, "labels": found.labels, "files": parts}
    for topic, names in lists.items():
        if names:
            total = f" ({len(names):,} in all)" if len(names) > MAX_NAMES else ""
            yield topic, listed(names, MAX_NAMES) + total
    for warning in found.warnings:
        yield "warning", warning
    if found.error:
        yield "fails" if found.holds_ecg else "skipped", found.error
