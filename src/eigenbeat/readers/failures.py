"""Turning whatever goes wrong in a reader into an error that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from eigenbeat.core.errors import ReadError, UsageError


@contextmanager
def blaming(location: str) -> Iterator[None]:
    """Readers state a cause; this puts the file before it.

    A library's own message may quote a header, and with it a patient's name. So only the type of
    its exception is passed on, and the chain is cut.
    """
    try:
        with np.errstate(all="ignore"):  # an absurd gain gives inf, which the analyses bear
            yield
    except ReadError as error:
        raise type(error)(f"{location}: {error}") from None
    except UsageError as error:
        raise ReadError(str(error)) from None
    except MemoryError:
        raise ReadError(f"{location}: too large for this machine's memory; read windows") from None
    except FileNotFoundError:
        raise ReadError(f"{location}: the file is missing; copy it again") from None
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise ReadError(f"{location}: {error.strerror}; check the file and its disk") from None
        cause = f"damaged, or not in the format that its name says ({type(error).__name__})"
        raise ReadError(f"{location}: {cause}; copy or export it again") from None
