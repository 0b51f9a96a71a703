"""Whether a beat of the MIT-BIH Arrhythmia Database has a P wave, as far as its labels tell."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from eigenbeat.core.arrays import Indices, Mask

BEAT_SYMBOLS = "NLRBAaJSVrFejnE/fQ?"
CONDUCTED = ("N", "L", "R")
SINUS_RHYTHMS = ("(N", "(B", "(T", "(SBR")  # bigeminy and trigeminy interrupt a sinus rhythm
EARLY = 0.75  # of the usual RR interval: a later ventricular beat may follow a sinus P wave


@dataclass(frozen=True)
class LabelledBeats:
    """`sinus` beats have a P wave. `fibrillating` and `early_ventricular` ones have none."""

    samples: Indices
    symbols: Indices
    sinus: Mask
    fibrillating: Mask
    early_ventricular: Mask


def read_labelled_beats(path: Path) -> LabelledBeats:
    labels = wfdb.rdann(str(path), "atr")
    rhythm, beats = "", []
    for sample, symbol, note in zip(labels.sample, labels.symbol, labels.aux_note, strict=True):
        if symbol == "+":
            rhythm = note.strip("\0")
        elif symbol in BEAT_SYMBOLS:
            beats.append((sample, symbol, rhythm))
    samples, symbols, rhythms = map(np.array, zip(*beats, strict=True))
    rr = np.diff(samples, prepend=-np.inf)
    return LabelledBeats(
        samples,
        symbols,
        sinus=np.isin(symbols, CONDUCTED) & np.isin(rhythms, SINUS_RHYTHMS),
        fibrillating=rhythms == "(AFIB",
        early_ventricular=(symbols == "V") & (rr < EARLY * np.median(rr)),
    )
