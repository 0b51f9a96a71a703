import numpy as np
import pytest

from eigenbeat import read
from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.ecg.simulator import Noise, simulate
from eigenbeat.readers.channels import Channel
from eigenbeat.readers.leads import Kind, distinct_names
from eigenbeat.readers.montage import choose_leads
from tests.readers.writers import table, write


def series(letters, count):
    return ",".join(f"{letter}{k + 1}" for letter in letters for k in range(count))


def leads_among(names, unit="uV"):
    names = names.split(",")
    try:
        chosen = choose_leads([Channel(name, unit) for name in names], distinct_names(names), ())
    except NoEcgError:
        return ""
    return ",".join(names[k] for k in chosen)


@pytest.mark.parametrize(
    "names",
    [
        "D1,D2,D3",
        "D1,D2,D3,aVR,aVL,aVF," + series("V", 6),
        "D1,D2,D3,aVR,aVL,aVF," + series("C", 6),
        "DI,DII,DIII",
        "V4,D3",
        "D3,D4",
        "I,II," + series("C", 6),
        "I,II,III," + series("V", 9) + ",V3R,RV4,X,Y,Z",
        "CS5,CM5,CC5",
        "ECG LA-RA,ECG LL-RA,ECG Vx-RL",
        "ECG red,ECG green",
        "ECG 1-2,ECG 3-4",
        "I,II,III," + series("L", 60),
        "ECG,back",
    ],
)
def test_all_are_leads(names):
    assert leads_among(names) == names


@pytest.mark.parametrize(
    ("names", "leads"),
    [
        (series("ABCD", 32) + ",ECG,Status", "ECG"),
        (series("ABCDEFGH", 32) + "," + series(["EXG"], 8), ""),
        (series("A", 32) + ",ECG", "ECG"),
        (series("D", 8) + ",EKG", "EKG"),
        (series("E", 128), ""),
        (series(["ch"], 32) + ",ECG", "ECG"),
        (series(["V", "CC", "OT'"], 8) + ",ECG1,ECG2", "ECG1,ECG2"),
        ("Fp1,Cz,C1,C2,I,II", "I,II"),
        ("Fp1,Cz,X,Y", ""),
        ("EEG C3-A2,EOG,D2", "D2"),
        ("Fp1,Cz,D1,D2,D3,EKG", "EKG"),
        ("Analog input,ECG100C,AUX 1", "ECG100C"),
        ("VEOG,HEOG,ECG", "ECG"),
        ("I,V1,HIS d,RV 1-2", "I,V1"),
        ("II,V1,aVF,CS12,CS34,CS90", "II,V1,aVF"),
        ("II," + series(["CS"], 10), "II"),
        ("II,Orbiter 1-2,Tip d", "II"),
        ("ECG II,ECG HIS,ECG CS 1-2", "ECG II"),
        ("ECG,ECG HeartRate", "ECG"),
        ("ECG100C,Digital input,ECG R-R", "ECG100C"),
        ("ECG,ICG,dZ/dt,Z0", "ECG"),
        ("ECG,ecg_valid,leads_connected,LeadOn", "ECG"),
        ("A0,LO+,LO-", "A0"),
        ("sensorValue,LO_PLUS,LO_MINUS", "sensorValue"),
        ("MWMOBILEJ_Bio,MWMOBILEJ_GSC,MWMOBILEJ_Z0,MWMOBILEJ_dZdt", "MWMOBILEJ_Bio"),
        ("subject1_ecg,subject_id", "subject1_ecg"),
    ],
)
def test_electrodes_and_catheters_are_left(names, leads):
    assert leads_among(names) == leads


@pytest.mark.parametrize(
    "names",
    [
        "HIS,HISd,His p,HBE,HRA,RVa,RVAd,RV 3-4,CS 1-2,CS 9-10,CSp,CS prox,ABL,ABLd,Map 1-2",
        "red,ir,IR_value,irValue,RedLED,green,infrared,PPG,rawppg,PPG100C,Pleth,BVP,Puls",
        "heartrate,HeartRate,avgHeartRate,heart_rate,HR,pulserate,RR,rri,RRInterval,NN,IBI,心率",
    ],
)
def test_alone_they_are_no_ecg(names):
    assert [name for name in names.split(",") if leads_among(name, "mV")] == []


@pytest.mark.parametrize(
    ("heading", "end"),
    [
        ("time (s),Analog input (V),ECG (mV)", ""),
        ("time (s),ecg_raw,ecg_mv", ""),
        ("% Time (s), ECG_DATA[17:0], ECG (mV), LDOFF_PH, LDOFF_PL", ", "),  # Maxim's MAX30003 kit
    ],
)
def test_spare_inputs_and_a_leads_counts_are_left(tmp_path, signal, heading, end):
    rows = table(np.arange(len(signal)) / 250, (1000 * signal[:, 1]).round(), signal[:, 0])
    recording = read(write(tmp_path / "a.csv", f"{heading}\n" + rows.replace("\n", f"{end}\n")))
    assert (recording.leads, recording.calibrated) == (("ECG",), True)
    np.testing.assert_allclose(recording.signal[:, 0], signal[:, 0], atol=1e-3)


def test_a_column_of_rates_is_not_called_ecg(tmp_path, signal):
    with pytest.raises(NoEcgError, match=r"channels \(bpm\)"):
        read(write(tmp_path / "a.csv", "bpm\n" + table(70 + signal[:, 0])), fs=250)


def test_what_the_format_says_holds():
    channels = [Channel(f"D{k}", "mV", kind=Kind.ECG) for k in range(1, 9)]
    assert choose_leads(channels, [channel.name for channel in channels], ()) == list(range(8))


def test_the_message_lists_the_likeliest_channels():
    names = [*series("ABCD", 32).split(","), "EXG1"]
    with pytest.raises(NoEcgError, match="EXG1"):
        choose_leads([Channel(name) for name in names], names, ())


@pytest.fixture
def rr_s(rng):
    breathing = 0.04 * np.sin(np.arange(400) * 1.4)
    return (0.8 + breathing + rng.normal(0, 0.02, 400)).round(3)


LISTS = {
    "ms": lambda rr: table((1000 * rr).round()),
    "s": table,
    "bpm": lambda rr: table((60 / rr).round()),
    "averaged": lambda rr: table((70 + 6 * np.sin(np.arange(400) / 40)).round()),
    "beat times": lambda rr: table(rr.cumsum().round(3)),
    "beats' sample numbers": lambda rr: table((360 * rr).cumsum().round()),
    "times and intervals": lambda rr: table(rr.cumsum().round(3), rr),
    "headed": lambda rr: "time,rr_ms\n" + table(rr.cumsum().round(3), 1000 * rr),
    "each second": lambda rr: "time,heartrate\n" + table(range(400), (60 / rr).round()),
    "a trend": lambda rr: "time (s),value\n" + table(range(400), (60 / rr).round()),
}


@pytest.mark.parametrize("fs", [None, 250])
@pytest.mark.parametrize("kind", LISTS)
def test_a_list_of_beats_is_no_ecg(tmp_path, rr_s, kind, fs):
    with pytest.raises(NoEcgError, match="no ECG"):
        read(write(tmp_path / "a.csv", LISTS[kind](rr_s)), fs=fs)


@pytest.mark.parametrize("zero", [128, 512])
def test_a_long_and_doubtful_list_is_read_at_a_given_rate(tmp_path, caplog, rng, zero):
    path = write(tmp_path / "a.csv", table(rng.normal(zero, 2, 2500).round()))
    assert len(read(path, fs=250)) == 2500
    assert "look like a list" in caplog.text
    for fs in (None, 1000):  # too short for an ECG
        with pytest.raises(NoEcgError):
            read(path, fs=fs)


def test_a_long_list_of_resting_heart_rates_is_no_ecg(tmp_path, rng):
    with pytest.raises(NoEcgError, match="list of heart rates"):
        read(write(tmp_path / "a.csv", table(rng.normal(70, 2, 2500).round())), fs=250)


def test_a_list_can_be_read_by_naming_it(tmp_path, rr_s):
    assert len(read(write(tmp_path / "a.csv", table(rr_s)), fs=250, leads=["ECG1"])) == 400


@pytest.mark.parametrize(("zero", "gain"), [(128, 40), (512, 200), (1024, 200), (1.2, 0.3)])
@pytest.mark.parametrize("fs", [100, 250, 1000])
def test_counts_in_the_range_of_a_list_are_an_ecg(tmp_path, caplog, fs, zero, gain):
    ecg = simulate(10, fs, seed=fs, leads=["II"], noise=Noise(mains_mv=0.03)).recording.signal
    counts = (zero + gain * ecg[:, 0]).round(3 if gain < 1 else 0)
    assert len(read(write(tmp_path / "a.csv", table(counts)), fs=fs)) == 10 * fs
    assert not caplog.messages


def test_a_nameless_pulse_wave_gets_a_warning(tmp_path, caplog):
    phase = 2 * np.pi * 1.1 * np.arange(2000) / 100
    pulse = (500 + 100 * np.sin(phase) + 40 * np.sin(2 * phase + 1)).round()
    read(write(tmp_path / "a.csv", table(pulse)), fs=100)
    assert "looks like a pulse wave" in caplog.text


def test_a_pulse_sensor_is_refused_with_its_channels(tmp_path, signal):
    path = write(tmp_path / "a.csv", "time_ms,red,ir\n" + table(range(0, 6000, 10), *signal.T))
    with pytest.raises(NoEcgError, match=r"no ECG among its channels \(red, ir\)"):
        read(path)


def test_advice_on_a_bad_rate_goes_to_whoever_gave_it(tmp_path, signal):
    rows = "I,II\n" + table(*signal.T)
    with pytest.raises(ReadError, match=r"given sampling rate of 5 Hz.*correct --fs"):
        read(write(tmp_path / "a.csv", rows), fs=5)
    with pytest.raises(ReadError, match=r"its sampling rate of 5 Hz.*correct its rate"):
        read(write(tmp_path / "b.csv", "Sampling rate: 5 Hz\n" + rows), fs=250)
