"""The life of a process that holds one node: arguments, signals and exit status."""

from __future__ import annotations

import contextlib
import ctypes
import importlib
import importlib.util
import itertools
import signal
import sys
import tempfile
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..core.errors import BadInput

_SIGNALS = {signal.SIGINT, signal.SIGTERM}
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
    _SIGNALS.add(signal.SIGHUP)  # a closed terminal, unless under nohup

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class StopRequest:
    """True once the process was asked to end.

    OSQP swallows a SIGINT that comes during a solve, and rclpy's own handler shuts the context
    down before a stop can be sent. So the signals stay blocked, and are looked for instead.
    """

    def __init__(self) -> None:
        self._handled = False
        for number in _SIGNALS:
            signal.signal(number, self._handle)
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)

    def __bool__(self) -> bool:
        pending = signal.sigpending() if hasattr(signal, "sigpending") else ()
        return self._handled or not _SIGNALS.isdisjoint(pending)

    def _handle(self, *_: object) -> None:
        self._handled = True


def keep_freed_memory() -> None:
    """Or glibc hands each large message's pages back, and taking the next is six times as slow."""
    with contextlib.suppress(OSError, AttributeError):  # another C library
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_MMAP_THRESHOLD, 32 << 20)
        set_option(_M_TRIM_THRESHOLD, 128 << 20)


def run(module: str, name: str) -> int:
    """Make the node `name` of a module of this package, and call its `run(stop_request)`."""
    stop_request = StopRequest()
    try:
        if importlib.util.find_spec("rclpy") is None:
            raise BadInput('rclpy is missing: source your ROS 2, or `pip install ".[ros]"`')
        import rclpy
        from rclpy.signals import SignalHandlerOptions

        with tempfile.TemporaryDirectory() as scratch:
            arguments, owners, foreign = _mended(sys.argv, Path(scratch))
            try:
                rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
            except RuntimeError as error:
                raise BadInput(str(error)) from None
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(rclpy.try_shutdown)
            node = getattr(importlib.import_module(f".{module}", __package__), name)(foreign)
            cleanup.callback(node.destroy_node)
            _mind_ignored_files(node, owners)
            node.run(stop_request)
    except BadInput as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def _mind_ignored_files(node: Any, owners: Mapping[str, set[str]]) -> None:
    """ROS drops a section for another node without a word, and with it any `stop_command`."""
    short, full = "/" + node.get_name(), node.get_fully_qualified_name()
    for file, names in owners.items():
        if short in names and full not in names:
            raise BadInput(f"{file} is for `{short}`, not `{full}`: start it with /**")
        if not any(fnmatchcase(full, name.replace("/**", "*")) for name in names):
            node.get_logger().warning(f"{file} is ignored: it has no section for `{full}` or /**")


def _mended(
    arguments: Sequence[str], scratch: Path
) -> tuple[list[str], dict[str, set[str]], set[str]]:
    """Arguments that ROS accepts, the nodes that each file names, and the names for other nodes."""
    from ..wiring import parameter_file

    mended, owners, foreign = list(arguments), {}, set()
    for index, (flag, value) in enumerate(itertools.pairwise(arguments), start=1):
        if flag == "--params-file":
            try:
                text = parameter_file.mended(value)
            except BadInput as error:
                raise BadInput(f"{value}: {error}") from None
            copy = scratch / f"{index}-{Path(value).name}"
            copy.write_text(text, encoding="utf-8")
            mended[index] = str(copy)
            owners[value] = parameter_file.owners(text)
            foreign |= parameter_file.foreign(text)
        elif flag in ("-p", "--param") and ":=[" in value:
            name, _, text = value.partition(":=")
            mended[index] = f"{name}:={parameter_file.mended_text(text)}"
    return mended, owners, foreign
