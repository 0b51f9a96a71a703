"""The sources that a recording mixes, and the removal of mains interference."""
