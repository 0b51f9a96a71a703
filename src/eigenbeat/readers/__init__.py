"""Finding records and opening them: one file a format, all giving a Recording."""
