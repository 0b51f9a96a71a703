"""Join the strips that a cart recorded, together or one after another, into leads."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, Signals
from eigenbeat.readers.checks import NO_SAMPLES, check_channel_count
from eigenbeat.readers.leads import TWELVE_LEADS, spell

MAX_SAMPLES_PER_STORED = 100  # a stress test keeps 10 s of every few minutes
_RANKS = {name: rank for rank, name in enumerate(TWELVE_LEADS)}


class Strip(NamedTuple):
    """A stretch of one channel. A stored d stands for d × gain + offset, unless it is padding."""

    channel: Channel
    stored: np.ndarray[Any, Any]
    gain: float
    offset: float = 0.0
    padding: float = np.nan
    start_s: float = 0.0

    @property
    def fs(self) -> float:
        return self.channel.fs or 0.0

    @property
    def duration_s(self) -> float:
        return len(self.stored) / self.fs


def join(groups: Iterable[Sequence[Strip]], format: str = "") -> Signals:
    """One channel for each name, missing outside its strips, with the twelve leads first.

    Where the strips of a channel overlap, the longest counts. Within a group, strips that have
    one name are different channels.
    """
    channels = _by_channel(groups)
    strips = [strip for own in channels for strip in own]
    if not strips:
        raise ReadError(NO_SAMPLES)
    check_channel_count(len(channels))
    origin_s = min(strip.start_s for strip in strips)
    duration_s = max(strip.start_s - origin_s + strip.duration_s for strip in strips)
    n_values = duration_s * max(strip.fs for strip in strips) * len(channels)
    if not n_values <= MAX_SAMPLES_PER_STORED * sum(len(strip.stored) for strip in strips):
        raise ReadError("its leads lie too far apart in time to be one ECG; export it again")

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        samples = np.full((stop - start, len(indices)), np.nan)
        for out, k in zip(samples.T, indices, strict=True):
            for strip in reversed(channels[k]):
                delay = round((strip.start_s - origin_s) * strip.fs) - start
                stored = strip.stored[max(-delay, 0) : max(len(out) - delay, 0)]
                physical = stored * strip.gain + strip.offset
                out[max(delay, 0) :][: len(stored)] = np.where(
                    stored == strip.padding, np.nan, physical
                )
        return samples

    whole = [own[0].channel._replace(n_samples=round(duration_s * own[0].fs)) for own in channels]
    return Signals(whole, load, format)


def _by_channel(groups: Iterable[Sequence[Strip]]) -> list[list[Strip]]:
    """The strips of each channel, the longest first. Another rate or unit is another channel."""
    found: dict[tuple[str, int, float, str], list[Strip]] = defaultdict(list)
    for group in groups:
        repeats: Counter[str] = Counter()
        for strip in group:
            if not (0 < strip.fs < np.inf and np.isfinite(strip.start_s + strip.gain)):
                raise ReadError("a lead has no valid rate, start or scale; export it again")
            repeats[name := spell(strip.channel.name)] += 1
            if len(strip.stored):
                found[name, repeats[name], strip.fs, strip.channel.unit].append(strip)
    channels = [sorted(own, key=lambda strip: -strip.duration_s) for own in found.values()]
    return sorted(channels, key=lambda own: _RANKS.get(spell(own[0].channel.name), len(_RANKS)))
