"""The entry point."""

import atexit
import gc

from dlmc._cli.interruption import exiting_on_signals


def main() -> None:
    # Collecting Numba's and pandas' objects at exit would take a fifth of a short run.
    atexit.register(gc.freeze)
    gc.set_threshold(100_000)  # and their imports make many objects, but no garbage
    with exiting_on_signals():
        from dlmc._cli.app import run  # here, so that Ctrl-C is heard while it is imported

        run()
