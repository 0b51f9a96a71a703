import pytest

from eigenbeat.readers.leads import distinct_names, find_ecg, kind_of, millivolts_per, spell


@pytest.mark.parametrize(
    ("names", "spelling"),
    [
        (["avr", "AVR", "ECG aVR", "Lead_aVR", "MDC_ECG_LEAD_AVR"], "aVR"),
        (["ii", "DII", "Ableitung II", "EKG II", "Lead II (Einthoven)", "II-Ref"], "II"),
        (["ML II", "mlii", "ML2"], "MLII"),
        (["vx", "ECG X"], "Vx"),
        (["ecg 1", "EKG_1"], "ECG1"),
    ],
)
def test_one_spelling(names, spelling):
    assert set(map(spell, names)) == {spelling}


@pytest.mark.parametrize(
    ("names", "leads"),
    [
        ("II,ABP,PLETH,RESP,V", "II,V"),
        ("EEG C3-A2,EOG left,Chin,EKG,Thorax,SaO2", "EKG"),
        ("CM5,V1-V2,ML5", "CM5,V1-V2,ML5"),
        ("Thorax_1,Abdomen_1,Direct_1", "Thorax_1,Abdomen_1,Direct_1"),
        ("ECG_Raw,ECG_Rate,ECG_R_Peaks", "ECG_Raw"),
        ("noise1,noise2", "noise1,noise2"),
        ("ch1,ch2,label", "ch1,ch2"),
        ("left,right", "left,right"),
        ("Fp1,Fp2,EXG1,Status", ""),
    ],
)
def test_ecg_is_told_from_other_channels(names, leads):
    names = names.split(",")
    assert ",".join(names[k] for k in find_ecg([kind_of(name) for name in names])) == leads


@pytest.mark.parametrize("encoding", ["utf-8", "cp437", "cp1252", "shift_jis", "gbk"])
def test_microvolts_in_any_code_page(encoding):
    unit = "μV" if encoding in ("shift_jis", "gbk") else "µV"
    assert millivolts_per(unit.encode(encoding).decode("cp1252")) == 1e-3


def test_blank_and_repeated_names_are_numbered():
    assert distinct_names(["", "ii", "II", "ECG1"]) == ["ECG1", "II", "II_2", "ECG1_2"]
