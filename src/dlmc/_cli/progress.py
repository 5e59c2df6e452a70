"""Shows on standard error what a command is doing."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from dlmc._cli import terminal

_COMPILING = "Compiling the numerical kernels. This happens once; later runs start at once."
_SECONDS_BETWEEN_LOG_LINES = 5.0


@contextmanager
def working(first: str) -> Iterator[Callable[[str], None]]:
    """Gives the function to tell progress to: one live line on a terminal, few lines in a log."""
    with ExitStack() as stack:
        if terminal.stderr.is_terminal:
            status = terminal.stderr.status(terminal.plain(first), spinner="line")
            stack.enter_context(status)
            stack.enter_context(_announcing_compilation())
            yield lambda text: status.update(terminal.plain(text))
        else:
            terminal.notify(first)
            stack.enter_context(_announcing_compilation())
            yield _Log()


class _Log:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, text: str) -> None:
        if time.monotonic() - self._last >= _SECONDS_BETWEEN_LOG_LINES:
            self._last = time.monotonic()
            terminal.notify(text)


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    """Numba raises its compile event only for a kernel that is not in its cache."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                terminal.notify(_COMPILING)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
