"""Small exports in the layouts of devices. Each takes a path and two leads in mV at 250 Hz."""

import gzip
import json

import numpy as np

from tests.readers.writers import table, write

PULSE = (2 + np.cos(np.arange(600) / 30)).round(3)
TIMES = np.arange(600) / 250


def bard(path, signal, labels=("I", "CS 1", "V1")):
    ranges = (5, 5, 2)[: len(labels)]
    head = (
        f"[Header]\nFile Type: 1\nVersion: 2\nChannels exported: {len(labels)}\n"
        "Samples per channel: 600\nMux Block Size: \nData Format 1\nSample Rate: 250Hz\n"
    )
    for k, (label, size) in enumerate(zip(labels, ranges, strict=True)):
        head += f"Channel #: {k + 1}\nLabel: {label}\nRange: {size}mv \nSample rate: 250Hz\n"
    columns = zip((signal[:, 0], PULSE, signal[:, 1]), ranges, strict=False)
    counts = [np.rint(mv / size * 32768).astype(int) for mv, size in columns]
    return write(path, f"{head}\n[Data]\n{table(*counts)}".replace("\n", "\r\n"))


def carto(path, signal, mapping="Unipolar Mapping Channel=M1 Reference Channel=I\n"):
    counts = [np.rint(mv / 0.003).astype(int) for mv in (PULSE, signal[:, 0], PULSE, signal[:, 1])]
    rows = [("M1(1)", "I(110)", "CS1(11)", "V1(22)"), *zip(*counts, strict=True)]
    lines = "".join("".join(f"{cell:<30}" for cell in row) + "\n" for row in rows)
    return write(path, f"ECG_Export_4.0\nRaw ECG to MV (gain) = 0.003000\n{mapping}{lines}")


def cardiolab(path, signal, decimal="."):
    write(
        path.with_suffix(".inf"),
        "Patient = DOE, JANE\nNumber of Channel = 4\nPoints for Each Channel = 600\n"
        "Data Sampling Rate = 250 points/second\nUnits: mmHg for pressure and mV for all others\n"
        "Channel Number  Channel Label\n1    I\n7    V1\n49    ABL d\n100    D1-D2\n",
    )
    rows = table(*signal.T, PULSE, PULSE, delimiter=" ").replace("\n", " \n")
    return write(path, rows.replace(".", decimal))


def acqknowledge(path, signal, delimiter="\t", heading=True, times=True):
    head = "C:\\Doe.acq\nRecording on: 2025-02-21 11:05:38.634\n4 msec/sample\n4 channels\n"
    head += "PPG100C\nVolts\nI\nmV\nV1\nVolts\nDigital input\n\n"
    if heading:
        head += delimiter.join(["min"] * times + ["CH1", "CH2", "CH3", "CH28", "\n"])
        head += delimiter.join([""] * times + ["600"] * 4 + ["\n"])
    minutes = [[f"{t / 60 + 100:.6g}" for t in TIMES]] * times
    columns = [*minutes, PULSE, signal[:, 0], (signal[:, 1] / 1000).round(6), [0] * 600, [""] * 600]
    return write(path, head + table(*columns, delimiter=delimiter))


def labchart_block(signal, start_s=0.0, first_s=0.0, unit="mV", times=True, titles="I\tPulse\tV1"):
    date = (
        "" if start_s is None else f"ExcelDateTime=\t{43831.4 + start_s / 86400:.16e}\t1/1/2020\n"
    )
    head = (
        f"Interval=\t0.004 s\n{date}TimeFormat=\tStartOfBlock\nDateFormat=\t\n"
        f"ChannelTitle=\t{titles}\nRange=\t2.000 {unit}\t10.000 V\t10.000 V\nUnitName=\t*\t*\tmV\n"
    )
    n, factor = len(signal), {"mV": 1, "µV": 1000}[unit]
    columns = [(TIMES[:n] + first_s).round(3)] * times + [signal[:, 0] * factor, PULSE[:n]]
    commented = [
        f"{v}\t#* Jane Doe coughs" if k % 97 == 0 else v for k, v in enumerate(signal[:, 1])
    ]
    return head + table(*columns, commented, delimiter="\t")


def labchart(path, signal):
    return write(path, labchart_block(signal[:300]) + labchart_block(signal[300:], 1.2, unit="µV"))


def openbci(path, signal, gui=1):
    index, zeros = np.arange(600) % 256, np.zeros(600)
    columns = [index, *(signal.T * 1000).round(2), zeros, zeros]
    head = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    if gui == 1:
        columns[-1] = ["0.0" if k % 10 else "0.0, 16, -32, 8000" for k in range(600)]
    else:
        columns += [zeros, zeros, zeros + 1, ["12:14:49.064"] * 600]
    if gui == 5:
        head += "%Number of channels = 4\n%Board = OpenBCI_GUI$BoardGanglionBLE\nSample Index, "
        head += "".join(f"EXG Channel {k}, " for k in range(4))
        head += "Accel Channel 0, Accel Channel 1, Accel Channel 2, Timestamp (Formatted)\n"
        columns[0] = index.astype(float)
    return write(path, head + table(*columns, delimiter=", "))


def bids(path, signal, **keys):
    units = {"Units": "mV"}
    keys = {
        "SamplingFrequency": 250,
        "Columns": ["cardiac", "I", "V1"],
        "I": units,
        "V1": units,
    } | keys
    write(path.with_name(f"{path.name.partition('.')[0]}.json"), json.dumps(keys, indent=2))
    rows = table(PULSE, *signal.T, delimiter="\t").encode()
    path.write_bytes(gzip.compress(rows, mtime=0) if path.suffix == ".gz" else rows)
    return path


def opensignals(path, signal):
    device = {"sampling rate": 250, "device": "biosignalsplux", "resolution": [16, 16]}
    device |= {"column": ["nSeq", "CH1", "CH2"], "sensor": ["BVP", "ECG"]}
    counts = np.rint((signal[:, 0] * 1.019 / 3 + 0.5) * 2**16).astype(int)
    head = f"# OpenSignals Text File Format\n# {json.dumps({'a': device})}\n# EndOfHeader\n"
    return write(path, head + table(range(600), PULSE, counts, [""] * 600, delimiter="\t"))


def watch(path, signal):
    head = "Name,Jane Doe\nSample Rate,512 hertz\n\nLead,Lead I\nUnit,µV\n\n"
    return write(path, head + table((signal[:, 0] * 1000).round(3)))


def vernier(path, signal, runs=("Latest",)):
    head = ",".join(f'"{run}: Time (s)","{run}: Potential (mV)"' for run in runs)
    return write(path, f"{head}\n" + table(*[TIMES, signal[:, 0]] * len(runs)))


def fitbit(path, signal, n_readings=1):
    counts = "  ".join(map(str, np.rint(signal[:, 0] * 1000).astype(int)))
    row = f"7f,Sat Mar 04 10:00:00 UTC 2023,NSR,70,[{counts}]\n"
    head = "reading_id,reading_time,result_classification,heart_rate,waveform_samples\n"
    return write(path, head + row * n_readings)


def withings(path, signal, n_readings=1):
    counts = ",".join(map(str, np.rint(signal[:, 0] * 1000).astype(int)))
    row = f'"2023-03-04 10:00:00",1,300,2,1,"{counts}",,"Doe, Jane",\n'
    head = (
        "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name,checkup\n"
    )
    return write(path, head + row * n_readings)


def listed(path, signal):
    head = "Patient: Jane Doe\nfs: 250\nChannel 1: Resp\nChannel 2: I (mV)\nChannel 3: V1 (mV)\n"
    return write(path, head + table(PULSE, *signal.T))


def packets(path, signal):
    stamps = ["" if k % 73 else 6 * 10**17 + k * 4_000_000 for k in range(600)]
    return write(path, "sensor timestamp [ns],I [mV],V1 [mV]\n" + table(stamps, *signal.T))


def polar(path, signal, row="{stamp},{values}"):
    heading = row.format(stamp="time [ns]", values="I [mV],V1 [mV]")
    rows = [
        values if k % 73 else row.format(stamp=6 * 10**17 + k * 4_000_000, values=values)
        for k, values in enumerate(table(*signal.T).splitlines())
    ]
    return write(path, table([heading, *rows]))


def arduino(path, signal):
    cells = [
        [f"{name}:{v}" for v in values] for name, values in (("BPM", PULSE), ("ECG", signal[:, 0]))
    ]
    return write(
        path, table([f"10:00:{t:06.3f} -> {a},{b}" for t, a, b in zip(TIMES, *cells, strict=True)])
    )


def labview(path, signal, times=True):
    head = (
        "LabVIEW Measurement\t\nOperator\tJane Doe\n***End_of_Header***\t\n\t\nChannels\t3\t\t\n"
        "Y_Unit_Label\tmV\tVolts\tmV\t\nX_Dimension\tTime\tTime\tTime\t\n"
        "Delta_X\t0.004000\t0.004000\t0.004000\t\n***End_of_Header***\t\t\t\n"
        "X_Value\tI\tPulse\tV1\tComment\n"
    )
    columns = TIMES if times else [""] * 600, signal[:, 0], PULSE, signal[:, 1]
    return write(path, head + table(*columns, delimiter="\t"))


def plain(path, signal):
    times = [f"{t:.3f} sec" for t in TIMES]
    return write(path, "Ward 3\nTime;I;V1\ns;mV;mV\n" + table(times, *signal.T, delimiter=";"))
