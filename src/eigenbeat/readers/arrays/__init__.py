"""Files of named arrays: NumPy, MATLAB and HDF5. Nothing is unpickled."""
