"""Send a message through the Prefect block and the command that the `notify` settings name."""

import inspect
import logging
import os
import signal
import subprocess
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import nullcontext, suppress
from contextvars import copy_context
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, Literal, NamedTuple

from eigenbeat.core.credentials import without_credentials
from eigenbeat.core.errors import EigenbeatError
from eigenbeat.core.text import one_line, shortlist
from eigenbeat.settings.notify import NotifySettings

COMMAND_VARIABLE = "EIGENBEAT_NOTIFY_COMMAND"
_LONGEST_SUBJECT, _LONGEST_LINE, _LONGEST_BODY = 200, 500, 3000  # as chat services take

logger = logging.getLogger("eigenbeat")


class Message(NamedTuple):
    event: Literal["run_failed", "records_failed"]
    out: str
    headline: str
    causes: Sequence[str]

    @property
    def subject(self) -> str:
        return one_line(f"Eigenbeat: {self.headline}", _LONGEST_SUBJECT)

    @property
    def body(self) -> str:
        """No line begins with a user's text, which `mail` could take for an escape of its own."""
        causes = shortlist([one_line(cause, _LONGEST_LINE) for cause in self.causes], _LONGEST_BODY)
        results = f"Results: {one_line(self.out, _LONGEST_LINE)}"
        return "\n".join([self.subject, *(f"- {cause}" for cause in causes), results, ""])


def is_wanted(settings: NotifySettings) -> bool:
    return bool(settings.block or settings.command or os.environ.get(COMMAND_VARIABLE))


def send(message: Message, settings: NotifySettings) -> bool:
    """Returns whether it got through by any way. A failure is only a warning."""
    is_sent = False
    for key, deliver in (("notify.command", _by_command), ("notify.block", _by_block)):
        try:
            is_sent |= deliver(message, settings)
        except Exception as error:
            logger.warning("The message could not be sent by %s: %s", key, _cause(error))
    return is_sent


def check_block(settings: NotifySettings) -> None:
    """Warn now of a block that would fail later. It may yet be saved on a server just started."""
    try:
        if settings.block:
            _load_block(settings.block)
    except Exception as error:
        logger.warning("As it is, no message can be sent by notify.block: %s", _cause(error))


def _cause(error: Exception) -> str:
    """Another library's message may quote a webhook's address, which is its secret."""
    return str(error) if isinstance(error, EigenbeatError) else type(error).__name__


def _load_block(slug: str) -> Any:
    """Prefect is imported late, since a command needs none."""
    import prefect.blocks.notifications  # noqa: F401  # registers the block types
    from prefect.blocks.core import Block

    try:
        block = Block.load(slug)
    except ValueError:
        raise EigenbeatError(f"the Prefect server has no block {slug}; save it there") from None
    except KeyError:
        raise EigenbeatError(f"the package of the block {slug} is not installed") from None
    if not hasattr(block, "notify"):
        raise EigenbeatError(f"{slug} is not a notification block")
    return block


def _by_command(message: Message, settings: NotifySettings) -> bool:
    """The arguments are run as they are. The message is on standard input and in variables."""
    from_variable = {"command": os.environ.get(COMMAND_VARIABLE, "")}
    if not (command := settings.command or NotifySettings.from_options(from_variable).command):
        return False
    program = os.path.expanduser(command[0])  # noqa: PTH111 (a Path would drop a leading "./")
    variables = {
        "EIGENBEAT_EVENT": message.event,
        "EIGENBEAT_SUBJECT": message.subject,
        "EIGENBEAT_OUT": without_credentials(message.out),
    }
    with TemporaryFile() as text:  # a pipe would block on a command that does not read it
        text.write(message.body.encode())
        text.seek(0)
        try:
            child = subprocess.Popen(
                [program, *command[1:]],
                stdin=text,
                stdout=subprocess.DEVNULL,
                env=os.environ | variables,
                start_new_session=True,
            )
        except OSError as error:
            raise EigenbeatError(f"its program cannot be started ({error.strerror})") from None
    try:
        if status := child.wait(settings.timeout_s):
            raise EigenbeatError(f"{Path(program).name} ended with status {status}")
    except subprocess.TimeoutExpired:
        raise _too_slow(settings) from None
    finally:
        if child.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
    return True


def _by_block(message: Message, settings: NotifySettings) -> bool:
    """In a thread that can be left behind, as not every block has a time limit."""
    if not (slug := settings.block):
        return False
    import asyncio  # slow, and every command imports this module

    outcome: Future[bool] = Future()

    def notify() -> None:
        try:
            block = _load_block(slug)
            with getattr(block, "raise_on_failure", nullcontext)():
                if inspect.iscoroutine(call := block.notify(message.body, message.subject)):
                    asyncio.run(call)
            outcome.set_result(True)
        except Exception as error:
            outcome.set_exception(error)

    (thread := threading.Thread(target=copy_context().run, args=[notify], daemon=True)).start()
    thread.join(settings.timeout_s)
    if not outcome.done():
        raise _too_slow(settings)
    return outcome.result()


def _too_slow(settings: NotifySettings) -> EigenbeatError:
    return EigenbeatError(f"it took more than {settings.timeout_s:g} s; see notify.timeout_s")
