"""The program that a worker runs: it answers calls until its parent ends."""

import sys
import traceback
import warnings
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection

from eigenbeat.core.errors import EigenbeatError
from eigenbeat.system.processes import follow_parent, loading_libraries


def serve(connection: Connection) -> None:
    with loading_libraries():  # now, while the run is still starting
        import_module("eigenbeat.runtime.computing")
        from eigenbeat.runtime.watchdog import WATCHDOG

    WATCHDOG.connect(lambda record: connection.send(("busy", record)))
    while True:
        function, arguments = connection.recv()
        try:
            answer = ("returned", function(*arguments))
        except EigenbeatError as error:
            answer = ("raised", error)
        except Exception:
            answer = ("raised", RuntimeError(traceback.format_exc()))
        connection.send(answer)


if __name__ == "__main__":
    follow_parent()
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
