"""Ends a command cleanly on Ctrl-C or a request to terminate, whatever it is doing."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNAL_EXIT = 128  # a shell's exit code for a signal is this plus its number
_RETRY_S = 0.05


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """Unwind, so that staged files are removed, and exit without a traceback."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def interrupt_again(lost: Any) -> None:
        """Python drops an exception raised in a callback from C, as the compiler makes them."""
        if received:
            timer = threading.Timer(_RETRY_S, _thread.interrupt_main)
            timer.daemon = True
            timer.start()
        else:
            report_lost(lost)

    handlers = {stop: signal.signal(stop, interrupt) for stop in (signal.SIGINT, signal.SIGTERM)}
    report_lost, sys.unraisablehook = sys.unraisablehook, interrupt_again
    try:
        yield
    finally:
        # An import or the compiler may have turned the interrupt into an error of its own.
        if received:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            print("Interrupted.", file=sys.stderr)
            sys.exit(_SIGNAL_EXIT + received[0])
        sys.unraisablehook = report_lost
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
