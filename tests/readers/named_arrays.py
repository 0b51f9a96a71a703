"""Write named arrays in each format that holds them, and read their records back."""

from functools import partial

import numpy as np

from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.settings import ReadSettings
from tests.readers.lab_files import write_hdf5, write_mat, write_mat73, write_npz

WRITERS = {
    "stored.npz": write_npz,
    "packed.npz": partial(write_npz, save=np.savez_compressed),
    "plain.h5": write_hdf5,
    "packed.h5": partial(write_hdf5, compression="gzip"),
    "v5.mat": write_mat,
    "v7.mat": partial(write_mat, do_compression=True),
    "v73.mat": write_mat73,
}
ONE_OF_EACH = ["packed.npz", "plain.h5", "v7.mat", "v73.mat"]
MATLAB = ["v7.mat", "v73.mat"]


def written(folder, name, **variables):
    return WRITERS[name](folder / name, variables)


def signals_in(path, **options):
    settings = ReadSettings(fs_hz=100, **options)
    return [open_record(record, settings).signal for record in discover([str(path)], settings)]
