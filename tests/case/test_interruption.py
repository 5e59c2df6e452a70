"""Ctrl-C at moments that a timer cannot hit."""

import subprocess
import sys

import pytest

ON_IMPORT = """
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Finder())
from dlmc._cli.main import main
main()
"""


@pytest.mark.parametrize("module", ["typer", "rich.console", "numpy"])
def test_ctrl_c_during_an_import_gives_no_traceback(tmp_path, module):
    done = subprocess.run(
        [sys.executable, "-c", ON_IMPORT.format(module=module), "solve"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        check=False,
    )
    assert done.returncode == 130
    assert done.stderr.splitlines()[-1] == "Interrupted."
    assert "Traceback" not in done.stderr
    assert not any(tmp_path.iterdir())
