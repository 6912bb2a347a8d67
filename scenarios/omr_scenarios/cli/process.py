"""Sets up the streams and signals of a process that is the `omr` command and nothing else."""

import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SECONDS_TO_STOP = 10


@contextmanager
def reserved_standard_output() -> Iterator[None]:
    """Only `sys.stdout`, within this block, reaches standard output.

    Descriptor 1 leads to standard error for good, since a C library may write to it at any time,
    and often does so as the process exits.
    """
    original = sys.stdout
    for stream in original, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name may be in any script
    if original is None or id(original) != id(sys.__stdout__) or sys.stderr is None:
        yield
        return
    original.flush()
    reserved = os.fdopen(os.dup(1), "w", encoding=original.encoding, errors=original.errors)
    os.dup2(2, 1)
    sys.stdout = reserved
    try:
        yield
    finally:
        sys.stdout = original
        with suppress(OSError):  # its reader has gone, or the command has said that it is full
            reserved.close()


@contextmanager
def interrupted_by_sigterm() -> Iterator[None]:
    """SIGTERM stops the work as Ctrl-C does, and then ends the process as it would have."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    # In case the interruption is swallowed, as by a bare `except` in a user's policy.
    deadline = threading.Timer(_SECONDS_TO_STOP, os.kill, (os.getpid(), signal.SIGTERM))

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        deadline.start()
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if deadline.is_alive():
            signal.raise_signal(signal.SIGTERM)
