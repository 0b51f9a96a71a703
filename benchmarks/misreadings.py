"""How often the readers' checks of the samples doubt a real ECG, and catch what is none."""

from collections import Counter
from contextlib import suppress

import numpy as np

from benchmarks.common import data_folder, print_table
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.amplitude import find_implausible
from eigenbeat.readers.calibration import Scale, in_millivolts
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.lookalikes import LIST_ROWS, is_pulse_wave, kind_of_list
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord

SCALED_EVERY = 5  # a wrong unit takes the slow path of the check
LISTED_BEATS = 600


def outcomes(source: SourceRecord, is_scaled: bool) -> dict[str, object]:
    recording = open_record(source, ReadSettings(fs_hz=500))
    if not (recording.calibrated or recording.unit_problem):
        return {}
    head = recording.excerpt(0, LIST_ROWS)[:, 0]
    found: dict[str, object] = {
        "ECG: unit doubted": recording.unit_problem,
        "ECG: taken for a pulse wave": is_pulse_wave(recording),
        "ECG as 10-bit counts: taken for a list": kind_of_list(np.rint(512 + 150 * head)),
        "ECG as 8-bit counts: taken for a list": kind_of_list(np.rint(128 + 40 * head)),
    }
    for factor in (1000, 0.001) if is_scaled else ():
        scaled = in_millivolts(recording, [Scale(factor)] * recording.n_leads)
        found[f"ECG × {factor:g}: unit doubted"] = find_implausible(scaled)
    if recording.duration_s > LISTED_BEATS and (beats := read_labels(source, recording.fs).beats):
        for which, n_beats in ((LISTED_BEATS, LISTED_BEATS), ("All", LIST_ROWS)):
            rr_s = np.diff(beats.samples[:n_beats]) / recording.fs
            found[f"{which} RR intervals: taken for a list"] = kind_of_list(np.rint(1000 * rr_s))
            found[f"{which} heart rates: taken for a list"] = kind_of_list(np.rint(60 / rr_s))
    return found


def main() -> None:
    n_tried, n_found = Counter[str](), Counter[str]()
    for k, source in enumerate(discover([str(data_folder())], ReadSettings())):
        with suppress(ReadError):
            for case, found in outcomes(source, k % SCALED_EVERY == 0).items():
                n_tried[case] += 1
                n_found[case] += bool(found)
    print_table(
        ["Case", "Records", "Of"], [[case, n_found[case], n_tried[case]] for case in n_tried]
    )


if __name__ == "__main__":
    main()
