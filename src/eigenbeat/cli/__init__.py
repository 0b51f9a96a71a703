"""The command line. Heavy libraries are imported inside the commands, so that help is instant."""

import os
import sys
from collections.abc import Callable

from cyclopts import App, CycloptsError, Parameter

from eigenbeat import __version__
from eigenbeat.cli import compare, export, inspect, results, running, sweep, ui
from eigenbeat.core.errors import EigenbeatError, UsageError

FAILED, WRONG_CALL, INTERRUPTED = 1, 2, 130

app = App(
    name="eigenbeat",
    help="Reprocess whole ECG databases with subspace methods.",
    version=__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative="", json_list=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
_COMMANDS: list[Callable[..., int]] = [
    running.demo,
    inspect.inspect,
    running.run,
    running.fit,
    sweep.sweep,
]
_COMMANDS += [running.study, running.schedule, ui.ui, results.report, export.export]
_COMMANDS += [compare.compare]
for _position, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_position)


def main() -> None:
    from eigenbeat.system.processes import remove_temporary_folders

    status = exit_status(sys.argv[1:])
    remove_temporary_folders(os.getpid())
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # all is stored and stopped; Prefect's own exit takes seconds, and is noisy


def exit_status(arguments: list[str]) -> int:
    try:
        return int(app(arguments, exit_on_error=False) or 0)
    except CycloptsError:  # already printed
        return WRONG_CALL
    except EigenbeatError as error:
        print(f"eigenbeat: {error}", file=sys.stderr)
        return WRONG_CALL if isinstance(error, UsageError) else FAILED
    except OSError as error:
        print(f"eigenbeat: {error}; mend that and run again", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("Stopped. What is stored is kept, and the next run goes on.", file=sys.stderr)
        return INTERRUPTED
