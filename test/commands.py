"""Runs `cbf` in this process, or in a fresh interpreter that lacks some libraries."""

import contextlib
import io
import json
import subprocess
import sys
from typing import NamedTuple

from cbf_safety_filter.cli.main import main

_WITHOUT = """
import sys
class Absent:
    def find_spec(self, name, *_):
        top = name.partition(".")[0]
        if top != "cbf_safety_filter" and ({refused}):
            raise ModuleNotFoundError(f"No module named {{top!r}}", name=top)
sys.meta_path.insert(0, Absent())
"""


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cbf(*words) -> Ran:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
    return Ran(status, out.getvalue(), err.getvalue())


def python_without(libraries, code, *words) -> Ran:
    """`libraries` cannot be imported; None stands for all but the standard library."""
    refused = "top not in sys.stdlib_module_names" if libraries is None else f"top in {libraries}"
    command = [sys.executable, "-c", _WITHOUT.format(refused=refused) + code, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return Ran(done.returncode, done.stdout, done.stderr)


def cbf_without(libraries, *words) -> Ran:
    return python_without(libraries, "import cbf_safety_filter.__main__", *words)
