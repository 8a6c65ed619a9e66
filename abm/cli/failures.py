"""Turning a failure into a message and an exit status."""

import errno
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import click

from abm.cli.output import ANSWERED, print_json
from abm.errors import AbmError

FAILED = 2
FAULT = 70  # sysexits.h's internal error; Python's own status for it, 1, would read as `differs`
INTERRUPTED = 130  # as a shell reports SIGINT and SIGPIPE; 1 and 3 are verdicts
PIPE_CLOSED = 141

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
NOT_ALLOWED = (errno.EACCES, errno.EPERM, errno.EROFS)
ADVICE = {
    **dict.fromkeys(NO_ROOM, "Free some space, or choose another folder with --out."),
    **dict.fromkeys(NOT_ALLOWED, "Check its permissions, or choose another folder with --out."),
    errno.ENOTDIR: "Choose another folder with --out.",
}


@contextmanager
def explained(as_json: bool) -> Iterator[None]:
    """With `as_json`, a failure that comes before the answer is itself the answer: {"error": message}."""
    try:
        yield
    except BrokenPipeError:
        _drop_output()
        sys.exit(PIPE_CLOSED)
    except click.UsageError as error:
        _answer(error.format_message(), as_json)
        raise
    except KeyboardInterrupt as error:
        _fail("Interrupted.", error, as_json, INTERRUPTED)
    except AbmError as error:
        _fail(str(error), error, as_json)
    except MemoryError as error:
        _fail("Out of memory. Lower `scale`, `max_individuals` or --workers, or record less.", error, as_json)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}. {ADVICE.get(error.errno or 0, '')}".strip(), error, as_json)
    except (click.ClickException, click.Abort, click.exceptions.Exit):
        raise
    except Exception as error:
        traceback.print_exc()
        _fail(f"abm met a fault of its own ({type(error).__name__}). Please report it.", error, as_json, FAULT)


def _fail(message: str, error: BaseException, as_json: bool, status: int = FAILED) -> NoReturn:
    """Notes added to the error on its way up, such as how to resume, follow the message."""
    message = "\n".join([message, *getattr(error, "__notes__", ())])
    with suppress(OSError):
        click.echo(f"Error: {message}" if status == FAILED else f"\n{message}", err=True)
    _answer(message, as_json)
    sys.exit(status)


def _answer(message: str, as_json: bool) -> None:
    try:
        if as_json and not click.get_current_context().meta.get(ANSWERED):
            print_json({"error": message})
        sys.stdout.flush()
    except OSError:
        _drop_output()


def _drop_output() -> None:
    """Python flushes standard output as it exits, and would complain a second time."""
    with suppress(OSError, ValueError):
        if sys.stdout is sys.__stdout__:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
