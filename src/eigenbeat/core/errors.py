"""The errors that Eigenbeat raises on purpose. Each message gives the cause and the way out."""


class EigenbeatError(Exception):
    """Base of every error whose message is meant for the user."""


class UsageError(EigenbeatError, ValueError):
    """A wrong call, setting, source or model file. The command line exits with status 2."""


class ReadError(EigenbeatError):
    """A record that cannot be read. It fails alone."""


class NoEcgError(ReadError):
    """A sound record that holds no ECG. It is skipped, not failed."""


class StoreError(EigenbeatError):
    """The result folder cannot be read or written."""
