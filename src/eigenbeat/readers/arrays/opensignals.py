"""PLUX OpenSignals in HDF5: a group for each device, with counts such as "raw/channel_1"."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.readers.arrays.variables import Variables, texts_of
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.stored import whole
from eigenbeat.readers.text.devices.opensignals import columns_of

_CHANNEL = re.compile(r"([^/]+)/raw/channel_(\d+)")


def is_recording(variables: Variables) -> bool:
    devices = _channels(variables)
    return bool(devices) and all(variables.has(d, "sampling_rate", "resolution") for d in devices)


def open_recording(variables: Variables) -> Signals:
    """The attributes say what the header of the text format does, and are read alike."""
    arrays = variables.arrays

    def text(name: str, default: str) -> str:
        return "".join(texts_of(arrays[name])) if name in arrays else default

    channels, sources = [], []
    for device, by_number in _channels(variables).items():
        numbers = sorted(by_number)
        header: dict[str, Any] = {
            "device": text(f"{device}/device", ""),
            "resolution": whole(arrays[f"{device}/resolution"]).ravel().tolist(),
            "column": [f"CH{number}" for number in numbers],
            "sensor": [text(f"{by_number[number]}/sensor", "RAW") for number in numbers],
        }
        for number, (channel, gain, offset) in zip(numbers, columns_of(header), strict=True):
            counts, fs = arrays[by_number[number]], variables.rate_hz(device)
            channels.append(channel._replace(fs=fs, n_samples=counts.shape[0]))
            sources.append((counts, gain, offset))

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        samples = np.full((stop - start, len(indices)), np.nan)  # a device may stop early
        for column, k in zip(samples.T, indices, strict=True):
            counts, gain, offset = sources[k]
            held = counts[slice(start, stop), 0]
            column[: len(held)] = held * gain + offset
        return samples

    return Signals(channels, load, "OpenSignals HDF5")


def _channels(variables: Variables) -> dict[str, dict[int, str]]:
    """For each device, the names of its channels by their numbers."""
    found: dict[str, dict[int, str]] = defaultdict(dict)
    for match in filter(None, map(_CHANNEL.fullmatch, sorted(variables.arrays))):
        found[match[1]][int(match[2])] = match[0]
    return found
