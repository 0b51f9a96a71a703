"""The WFDB format of PhysioNet, after header(5), signal(5) and annot(5) of its manual."""
