"""The WFDB format of PhysioNet, after header(5), signal(5) and annot(5) of its manual.

The wfdb package averages fast channels down, trips over odd headers and reads the header again for
each window, so the files are read here. The tests compare samples and annotations with wfdb's.
"""
