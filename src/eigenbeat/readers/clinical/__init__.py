"""The formats of ECG carts, Holter systems and handheld recorders, a module for each.

Only the rhythm strip is kept, and no patient field is read. The libraries' own messages are
withheld, as they may quote a header. tests/readers/clinical/test_ecgdatakit_faults.py shows each
fault of ECGDataKit that a comment here names.
"""
