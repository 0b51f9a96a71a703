"""Small files of laboratories, written by the formats' documentation."""

import struct
import zlib

import h5py
import numpy as np
import openpyxl
from scipy.io import savemat


def beats(rng, n_leads, n_samples=1000):
    """Leads of one heart: narrow waves at the same random times."""
    peaks = np.cumsum(rng.integers(60, 140, n_samples // 60)) - rng.integers(60)
    wave = np.exp(-(((np.arange(n_samples)[:, np.newaxis] - peaks) / 4) ** 2)).sum(axis=1)
    return (np.outer(wave, rng.uniform(0.5, 1.5, n_leads))).round(3)


def write_hdf5(path, variables, **options):
    """A key such as "ecg@fs" is an attribute."""
    with h5py.File(path, "w") as file:
        for key, value in variables.items():
            name, _, attribute = key.partition("@")
            if attribute:
                file[name or "/"].attrs[attribute] = value
            else:
                file.create_dataset(name, data=value, **(options if np.size(value) > 99 else {}))
    return path


def write_mat73(path, variables):
    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(node, key, inner)
        elif isinstance(value, list):
            cells = group.file.require_group("#refs#")
            references = [[put(cells, str(len(cells)), item).ref] for item in value]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], "u2")
            node, kind = group.create_dataset(name, data=codes), "char"
        else:
            stored = np.atleast_2d(value).T
            node, kind = group.create_dataset(name, data=stored, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def write_mat(path, variables, **options):
    """A list is a cell array."""

    def converted(value):
        if isinstance(value, dict):
            return {key: converted(inner) for key, inner in value.items()}
        if not isinstance(value, list):
            return value
        cells = np.empty(len(value), object)
        for k, item in enumerate(value):
            cells[k] = converted(item)
        return cells

    savemat(path, converted(variables), **options)
    return path


def write_npz(path, variables, save=np.savez):
    save(path, **variables)
    return path


def write_workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def write_acq(path, channels, interval_ms=1.0, is_compressed=False):
    """AcqKnowledge 3.8.1. A channel is (name, unit, divider, values); 16-bit counts are in µ."""
    graph = bytearray(1944)
    struct.pack_into("<2xiih4xd", graph, 0, 41, len(graph), len(channels), interval_ms)
    struct.pack_into("<i", graph, 1936, is_compressed)
    parts = [graph]
    for name, unit, divider, values in channels:
        fields = (254, name.encode(), unit.encode(), len(values), 1e-3, 0.25, divider)
        parts.append(struct.pack("<i2x40s22x20sidd142xh2x", *fields))
    parts.append(struct.pack("<hh", 4, 0))
    parts += [struct.pack("<hh", v.itemsize, 1 if v.itemsize == 8 else 2) for *_, v in channels]
    if is_compressed:  # no markers, an empty journal, and the header of the compressed part
        parts.append(bytes(8) + b"\x44\x33\x22\x11" + bytes(6 + 38))
        for *_, values in channels:
            packed = zlib.compress(values.tobytes())
            parts.append(struct.pack("<52xii", values.nbytes, len(packed)) + packed)
    else:
        due = sorted(
            (j * divider, k, value.tobytes())
            for k, (_, _, divider, values) in enumerate(channels)
            for j, value in enumerate(values)
        )
        parts += [content for *_, content in due] + [bytes(8)]
    path.write_bytes(b"".join(parts))
    return path


def write_brainvision(path, counts, layout="MULTIPLEXED", kind="INT_16", markers=""):
    """Fp1, then an ECG in steps of 0.5 µV, then one in steps of 0.001 mV, at 250 Hz."""
    rows = counts if layout == "MULTIPLEXED" else counts.T
    names = ["Fp1", "ECG 1", "ECG 2"]
    if kind != "ASCII":
        described = f"DataFormat=BINARY\n[Binary Infos]\nBinaryFormat={kind}"
        content = rows.astype({"INT_16": "<i2", "IEEE_FLOAT_32": "<f4"}[kind]).tobytes()
    else:
        lines = [" ".join(f"{value},0" for value in row) for row in rows]
        if layout == "MULTIPLEXED":
            skip, lines = "SkipLines=1", [" ".join(names), *lines]
        else:
            skip, lines = "SkipColumns=1", [f"{n} {s}" for n, s in zip(names, lines, strict=True)]
        described = f"DataFormat=ASCII\n[ASCII Infos]\nDecimalSymbol=,\n{skip}"
        content = "\r\n".join(lines).encode()
    path.with_suffix(".eeg").write_bytes(content)
    path.with_suffix(".vmrk").write_text(f"[Marker Infos]\n{markers}")
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataOrientation={layout}\n"
        f"NumberOfChannels=3\nDataPoints={len(counts)}\nSamplingInterval=4000\n{described}\n"
        "[Channel Infos]\n; Ch1=Name\nCh1=Fp1,,0.1,µV\nCh2=ECG 1,,0.5\nCh3=ECG 2,,0.001,mV\n"
        "[Coordinates]\nCh1=1,-90,-72\n",
        encoding="utf-8",
    )
    return path
