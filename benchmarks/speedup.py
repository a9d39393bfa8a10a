"""`cbf synthesize` beside that of an earlier commit, and again on a busy machine.

Each is a whole command on the same problem file, one straight after the other. Times to the first
proved set come from the lines of progress. It needs the project's git history.
"""

import argparse
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import yaml
from offline import PATIENCE, PROBLEMS, row, share, table

ROOT = Path(__file__).parents[1]


class Run(NamedTuple):
    seconds: float
    progress: str

    def time_of(self, words=""):
        """Of the first line of progress with those words."""
        return float(re.search(rf"\[ *([\d.]+) s\] .*{words}", self.progress)[1])


def check_out(commit, folder):
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "src", "config"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "src"], check=True)


def synthesize(tree, problem, certificate):
    command = [sys.executable, "-m", "cbf_safety_filter", "synthesize", problem, "-o", certificate]
    environment = os.environ | {"PYTHONPATH": str(tree / "src")}
    start = time.perf_counter()
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=PATIENCE, check=True
    )
    return Run(time.perf_counter() - start, done.stderr)


@contextmanager
def busy_machine():
    """A process that spins, for each core."""
    with ExitStack() as stack:
        for _ in range(os.cpu_count()):
            spinner = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            stack.enter_context(spinner)
            stack.callback(spinner.kill)
        yield


def compare(old_tree, problem, target, folder):
    before, after, again = (folder / f"{name}.cert.json" for name in ("before", "after", "again"))
    old, new = synthesize(old_tree, problem, before), synthesize(ROOT, problem, after)
    with busy_machine():
        busy = synthesize(ROOT, problem, again)
    shares = [f"{share(path, target):.1%}" for path in (before, after) if "share" in target]
    is_same = after.read_bytes() == again.read_bytes()
    first = new.time_of("proved a set")
    row(
        is_same,
        f"`{problem.stem}`",
        f"{old.seconds:.1f} / {new.seconds:.1f}",
        f"{old.seconds / new.seconds:.1f}",
        " / ".join(shares),
        f"{first:.1f} ({first / new.seconds:.0%})",
        f"{new.time_of():.1f}",
        f"{busy.seconds:.1f}, {'the same file' if is_same else 'another file'}",
    )
    return old.seconds, new.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="67141b5")
    parser.add_argument("--only", nargs="+", metavar="PROBLEM")
    args = parser.parse_args()
    targets = yaml.safe_load((PROBLEMS / "synthesize/expected.yaml").read_text())
    table(
        "Problem",
        "Seconds, then / now",
        "Times faster",
        "Share, then / now",
        "First set (of the run)",
        "First step",
        "Seconds when busy",
    )
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), []
        check_out(args.commit, folder)
        for problem in args.only or targets:
            if (path := folder / f"config/{problem}.yaml").exists():
                times.append(compare(folder, path, targets[problem], folder))
    then, now = map(sum, zip(*times, strict=True))
    print(f"\nIn all: {then:.0f} s then, {now:.0f} s now; {then / now:.1f} times faster.")


if __name__ == "__main__":
    main()
