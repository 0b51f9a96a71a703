"""Say what a file is that is in no format that is read."""

import re

_CONVERT = "which is not read; export it as EDF or text"
_ARCHIVE = "an archive of a kind that is not read; unpack it, or pack it as a zip archive"
_COMPRESSED = "a compressed file that is not read; unpack it"
_PICTURE = "a picture or a PDF document, which has no samples"
_DOCUMENT = "a document or a program, not a signal"
_OLD_WORKBOOK = "a workbook or document that is not read; save a table as .xlsx or .csv"

# Formats in which ECGs are kept, by their extensions.
_SIGNAL_FORMATS = {
    "MFER": ".mwf .mfer",
    "GDF": ".gdf",
    "LabChart's own format": ".adicht .adidat .adibin .cfwb",
    "Spike2": ".smr .smrx .s2rx",
    "Axon ABF": ".abf",
    "LabVIEW TDMS": ".tdms .tdms_index .tdm",
    "XDF, of Lab Streaming Layer": ".xdf .xdfz",
    "FIF, of MNE": ".fif",
    "EEGLAB": ".set .fdt",
    "Neuroscan or ANT": ".cnt",
    "Micromed": ".trc",
    "Embla": ".ebm",
    "TMSi Poly5": ".poly5 .s00",
    "VitalDB": ".vital",
    "WinDaq": ".wdq .wdh",
    "Intan": ".rhd .rhs",
    "Garmin FIT": ".fit",
    "Arrow or Feather": ".arrow .feather",
    "R's data format": ".rds .rdata .rda",
    "SQLite": ".db .sqlite .sqlite3",
}
_REASONS = {
    **{f"a file in {name}, {_CONVERT}": listed for name, listed in _SIGNAL_FORMATS.items()},
    "a pickle, which is never loaded; save its arrays as .npz": ".pkl .pickle .joblib .pt .pth",
    "JSON, which is not read as a signal; save its samples as .csv": ".json .jsonl .ndjson",
    "a pointer of DVC, not the data; run `dvc pull` in its repository": ".dvc",
    "sound or video in a format that is not read; save a signal as .wav": ".flac .mp3 .ogg .mp4",
    _ARCHIVE: ".tar .tgz .7z .rar",
    _COMPRESSED: ".gz .bz2 .xz .zst",
    _OLD_WORKBOOK: ".ods .xlsb .numbers",
    _PICTURE: ".pdf .png .jpg .jpeg .gif .bmp .tif .tiff .svg .eps",
    _DOCUMENT: (
        ".md .rst .html .htm .shtml .css .rtf .tex .bib .doc .docx .odt .ppt .pptx .yaml .yml "
        ".toml .ini .cfg .py .ipynb .m .r .c .h .cpp .ino .js .sh .jar .whl .apk .exe .dll"
    ),
}
_BY_EXTENSION = {e: reason for reason, listed in _REASONS.items() for e in listed.split()}
_BY_CONTENT = {
    re.compile(mark, re.DOTALL): reason
    for mark, reason in {
        rb"@ MFR": _BY_EXTENSION[".mwf"],
        rb"GDF \d\.\d": _BY_EXTENSION[".gdf"],
        rb"CFWB": _BY_EXTENSION[".cfwb"],
        rb"ABF[ 2]": _BY_EXTENSION[".abf"],
        rb"TDS[mh]": _BY_EXTENSION[".tdms"],
        rb"XDF:": _BY_EXTENSION[".xdf"],
        rb"POLY SAMPLE FILE": _BY_EXTENSION[".poly5"],
        rb"SQLite format 3": _BY_EXTENSION[".db"],
        rb"\x80[\4\5]\x95": _BY_EXTENSION[".pkl"],
        rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": _ARCHIVE,
        rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": _COMPRESSED,
        rb"\xd0\xcf\x11\xe0": _OLD_WORKBOOK,
        rb"%PDF-|\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1]|GIF8[79]a": _PICTURE,
        rb"(?i)\s*<(?:!doctype html|html)": "a web page, which a failed download may leave",
    }.items()
}


def told_by_content(start: bytes) -> str | None:
    return next((reason for mark, reason in _BY_CONTENT.items() if mark.match(start)), None)


def told_by_extension(extension: str) -> str | None:
    return _BY_EXTENSION.get(extension)
