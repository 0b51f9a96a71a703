"""The errors that Eigenbeat raises on purpose. Each message gives the cause and the way out."""

from eigenbeat.core.credentials import without_credentials


class EigenbeatError(Exception):
    """Base class of the errors whose message is meant for the user."""

    def __str__(self) -> str:
        """It names files by their URLs, and ends up in logs."""
        return without_credentials(super().__str__())


class UsageError(EigenbeatError, ValueError):
    """A wrong argument, setting, source or model file. The command line exits with status 2."""


class ReadError(EigenbeatError):
    """A record cannot be read. A run marks it as failed, and goes on with the others."""


class NoEcgError(ReadError):
    """A readable record has no ECG signal. A run marks it as skipped."""


class StoreError(EigenbeatError):
    """The result folder cannot be read or written."""


class OutsideCodeError(EigenbeatError):
    """An outside detector or step raised, or returned the wrong thing. Its record alone fails."""
