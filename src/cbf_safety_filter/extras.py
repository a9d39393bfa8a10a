"""What to tell a user whose installation lacks an optional library."""

import contextlib
import json
import shlex
import sys
from importlib import metadata
from urllib.parse import unquote, urlparse

_PACKAGE = "cbf_safety_filter"
_MODULES = {
    "offline": ("clarabel", "cvxpy", "joblib", "matplotlib", "mpmath", "scs", "sympy", "yaml"),
    "arm": ("collada", "trimesh"),
    "replay": ("rosbags",),
    "ros": ("rclpy",),
    "daqp": ("daqp",),
    "mujoco": ("mujoco",),
    "": ("numpy", "osqp", "scipy"),
}


def install_command(extra: str) -> str:
    """The command that adds an extra to this interpreter, from wherever the package came from."""
    pip, wanted = f"{shlex.quote(sys.executable)} -m pip install", f"[{extra}]" if extra else ""
    with contextlib.suppress(metadata.PackageNotFoundError):
        if metadata.version("numpy").startswith("1."):  # ROS's own binaries are built against it
            pip += " 'numpy<2'"
    try:
        origin = json.loads(metadata.distribution(_PACKAGE).read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        origin = {}
    if "url" not in origin:
        return f'{pip} ".{wanted}"  # in a clone of {_PACKAGE}'
    url = origin["url"]
    if vcs := origin.get("vcs_info"):
        url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
    elif urlparse(url).scheme == "file":
        editable = "-e " if origin.get("dir_info", {}).get("editable") else ""
        return f"{pip} {editable}{shlex.quote(unquote(urlparse(url).path) + wanted)}"
    return f"{pip} {shlex.quote(f'{_PACKAGE}{wanted} @ {url}')}"


def advice(error: ImportError) -> str | None:
    """A message with the command that cures this error, if installing an extra would."""
    module = (error.name or "").partition(".")[0]
    for extra, modules in _MODULES.items():
        if module in modules:
            part = f"the `{extra}` extra" if extra else "the base installation"
            return f"this needs `{module}`, which comes with {part}:\n  {install_command(extra)}"
    return None
