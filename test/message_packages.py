"""Builds the message packages that PyPI's builds of rclpy lack, from the stand-ins in interfaces/.

The build tools live in a scratch environment, since they need another `empy` than rclpy brings.
Only the results go into the running one. As a script, it fails if the packages cannot be had.
"""

import functools
import importlib
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

PACKAGES = ("tf2_msgs", "ackermann_msgs")
_TOOLS = ("catkin-pkg", "cmake", "empy<4", "ninja", "setuptools")
_ROS_TOOLS = (
    "ament-cmake",
    "ament-cmake-include-directories",
    "ament-package",
    "geometry-msgs",
    "rosidl-core-generators",
    "rosidl-default-generators",
)
# By how the names of a distribution's wheels begin: Jazzy, then Kilted.
_OWN_TOOLS = {
    "ros-jazzy-": (
        "ament-cmake-gmock",
        "ament-cmake-gtest",
        "ament-cmake-pytest",
        "ament-cmake-ros",
        "fastrtps-cmake-module",
        "python-cmake-module",
    ),
    "ros-": ("ament-cmake-ros-core",),
}
_PATIENCE = 300  # seconds, for each command


class _Unavailable(Exception):
    pass


@functools.cache
def provide() -> str:
    """Make PACKAGES importable by this interpreter, in any process. Returns "", or why not."""
    if not _missing():
        return ""
    try:
        family = _family()
        if sys.prefix == sys.base_prefix:
            raise _Unavailable("they are only installed into a virtual environment")
        if not shutil.which(compiler := os.environ.get("CXX", "c++").split(" ")[0]):
            raise _Unavailable(f"there is no C++ compiler `{compiler}`")
        import fcntl  # the wheels are for Linux alone

        with Path(sys.prefix, ".message_packages.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if missing := _missing():
                with tempfile.TemporaryDirectory() as scratch:
                    tools = _tools(Path(scratch, "tools"), family)
                    for name in missing:
                        _install(name, _build(name, tools, Path(scratch, name)))
    except (_Unavailable, OSError) as error:
        return f"cannot build {' and '.join(_missing())}: {error}"
    importlib.invalidate_caches()
    return ""


def _missing():
    importlib.invalidate_caches()
    return [name for name in PACKAGES if not importlib.util.find_spec(name)]


def _versions():
    return {d.name.replace("_", "-"): d.version for d in metadata.distributions() if d.name}


def _family():
    """How the names of this distribution's wheels begin."""
    for family in _OWN_TOOLS:
        if f"{family}rclpy" in _versions():
            return family
    raise _Unavailable("rclpy is not from PyPI; with a real ROS, install its own packages")


def _tools(folder, family):
    """An environment that can build messages, with the same ROS and numpy as the running one."""
    beside = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    uv, python = shutil.which("uv", path=beside), folder / "bin" / "python"
    _run(sys.executable, "-m", "venv", *(["--without-pip"] if uv else []), folder)
    same = [f"{n}=={v}" for n, v in _versions().items() if n.startswith("ros-") or n == "numpy"]
    (pins := folder / "pins.txt").write_text("\n".join(same))
    wanted = ["--constraint", pins, "numpy", *_TOOLS]
    wanted += [family + name for name in (*_ROS_TOOLS, *_OWN_TOOLS[family])]
    if uv:
        _run(uv, "pip", "install", "--python", python, *wanted)
    else:
        _run(python, "-m", "pip", "install", "--no-compile", *wanted)
    # The wheels export the include folders of the Python that built them. The generator finds ours.
    for file in folder.glob("share/*/cmake/*Export.cmake"):
        text, count = re.subn(r'/opt/python/[^;"]*;?', "", file.read_text())
        if count:
            file.unlink()  # it may be a hard link into uv's cache
            file.write_text(text)
    return folder


def _build(name, tools, folder):
    """The prefix that holds the built package."""
    environment = {
        **{k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "CMAKE_PREFIX_PATH")},
        "PATH": os.pathsep.join([str(tools / "bin"), os.environ.get("PATH", os.defpath)]),
        "AMENT_PREFIX_PATH": str(tools),
    }
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": folder / "prefix",
        "CMAKE_INSTALL_RPATH": Path(sys.prefix, "lib"),
        "CMAKE_PREFIX_PATH": tools,
        "Python3_EXECUTABLE": tools / "bin" / "python",
    }
    cmake, source = tools / "bin" / "cmake", Path(__file__).with_name("interfaces") / name
    options = [f"-D{key}={value}" for key, value in settings.items()]
    _run(cmake, "-G", "Ninja", "-S", source, "-B", folder, *options, environment=environment)
    _run(cmake, "--build", folder, "--target", "install", environment=environment)
    return folder / "prefix"


def _install(name, prefix):
    """The libraries go beside the wheels' own. The Python package appears last, and at once."""
    for library in prefix.glob("lib/*.so"):
        shutil.copy(library, Path(sys.prefix, "lib"))
    (package,) = prefix.glob(f"lib/python*/*-packages/{name}")
    site = Path(sysconfig.get_path("platlib"))
    with tempfile.TemporaryDirectory(dir=site) as staging:
        shutil.copytree(package, Path(staging, name)).rename(site / name)


def _run(*words, environment=None):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    command = " ".join(map(str, words))
    with subprocess.Popen(words, env=environment, start_new_session=True, **streams) as process:
        try:
            output, _ = process.communicate(timeout=_PATIENCE)
        except subprocess.TimeoutExpired:
            raise _Unavailable(f"`{command}` took more than {_PATIENCE} s") from None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        raise _Unavailable(f"`{command}` failed:\n{output[-3000:]}")


if __name__ == "__main__":
    sys.exit(provide() or None)
