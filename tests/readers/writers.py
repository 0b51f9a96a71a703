"""Small files to read back."""

import edfio
import numpy as np


def table(*columns, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def write_csv(path, signal, fs=250):
    return write(path, "time_s,I (mV),II (mV)\n" + table(np.arange(len(signal)) / fs, *signal.T))


def write_wfdb(path, signal, names=("I", "II"), fs=250, gain=1000, unit="mV"):
    """Format 16. `path` has no extension."""
    lines = [f"{path.name} {len(names)} {fs} {len(signal)}"]
    lines += [f"{path.name}.dat 16 {gain}/{unit} 16 0 0 0 0 {name}" for name in names]
    header = write(path.with_name(f"{path.name}.hea"), "\n".join(lines) + "\n")
    np.rint(signal * gain).astype("<i2").tofile(path.with_name(f"{path.name}.dat"))
    return header


def write_edf(path, signal, fs=100, **options):
    leads = [
        edfio.EdfSignal(lead, fs, label=name, physical_dimension="mV", physical_range=(-2, 2))
        for lead, name in zip(signal.T, ("ECG I", "ECG II"), strict=True)
    ]
    edfio.Edf(leads, **options).write(path)
    return path


def patch(path, offset, content):
    whole = path.read_bytes()
    path.write_bytes(whole[:offset] + content + whole[offset + len(content) :])


def in_pieces(recording, rng):
    """The whole signal, loaded in pieces as that of a long record is."""
    cuts = np.unique([0, *rng.integers(0, recording.n_samples, 6), recording.n_samples]).tolist()
    return np.vstack([recording.excerpt(*cuts[k : k + 2]) for k in range(len(cuts) - 1)])
