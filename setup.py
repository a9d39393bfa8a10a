"""One description for pip and for colcon. It reads no file that `--symlink-install` leaves out."""

from glob import glob

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

NAME = "cbf_safety_filter"

# Third-party builds of rclpy, for the demo and the tests. A robot uses its own ROS.
ROS_WHEELS = [
    "rclpy",
    "rmw-fastrtps-cpp",
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-msgs",
    "visualization-msgs",
]
HAS_ROS_WHEELS = (
    "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.14'"
)
HAS_MUJOCO_WHEELS = "sys_platform != 'darwin' or platform_machine == 'arm64'"

# `.ci/run lowest` tests the lower bounds. A robot can keep the scipy 1.8 of Ubuntu 22.04; the
# offline tools need HiGHS behind `linprog`, which is the default from 1.9. `.ci/run cvxpy` tests
# each minor version of cvxpy, as `sos/solvers.py` calls its adapters.
SOLVERS = ["clarabel>=0.10", "cvxpy>=1.4,<1.10", "scipy>=1.9", "scs>=3.0"]
PLOT = ["matplotlib>=3.5", "pillow>=9.1"]
YAML = ["pyyaml>=5.4"]
EXTRAS = {
    "offline": [*SOLVERS, "joblib>=0.17", "mpmath>=1.2", "sympy>=1.13", *PLOT, *YAML],
    "replay": ["rosbags>=0.11", *PLOT, *YAML],
    "ros": [f"ros-{name}; {HAS_ROS_WHEELS}" for name in ROS_WHEELS],
    "ros-jazzy": [f"ros-jazzy-{name}; {HAS_ROS_WHEELS}" for name in ROS_WHEELS],
    "daqp": ["daqp>=0.4.1"],
    "mujoco": [f"mujoco>=3; {HAS_MUJOCO_WHEELS}"],
    "arm": ["pycollada>=0.8", "trimesh>=4"],
    "bench": ["cbfpy", "example-robot-data", "pin"],
    "test": ["pytest"],  # also tells `colcon test` to use pytest
}
EXTRAS["dev"] = [
    *(need for extra in ("offline", "replay", "daqp", "mujoco", "arm") for need in EXTRAS[extra]),
    *("airo-models", "clang-format", "import-linter", "mypy", "pytest", "pytest-xdist", "ruff"),
]

RUNTIME = f"src/{NAME}/runtime"
KERNEL = Extension(
    f"{NAME}.runtime._kernel",
    sources=[f"{RUNTIME}/binding.c", *sorted(glob(f"{RUNTIME}/kernel/*.c"))],
    depends=sorted(glob(f"{RUNTIME}/kernel/*.h")),
)
# The kernel's bounds on rounding need each operation to be rounded by itself.
FLAGS = ["-std=c99", "-O3", "-fno-fast-math", "-ffp-contract=off", "-fno-math-errno"]
FLAGS += ["-fvisibility=hidden"]
NO_COMPILER = """
The filter's kernel could not be compiled. It needs a C compiler and Python's headers:
  Debian, Ubuntu:  sudo apt install gcc python3-dev
  Fedora:          sudo dnf install gcc python3-devel
  macOS:           xcode-select --install
Or run `make setup` in a clone, which gets a compiler from PyPI (ziglang).
"""


class BuildKernel(build_ext):
    def build_extension(self, extension):
        is_msvc = self.compiler.compiler_type == "msvc"
        extension.extra_compile_args = ["/fp:precise"] if is_msvc else FLAGS
        try:
            super().build_extension(extension)
        except Exception as error:
            raise SystemExit(f"{error}\n{NO_COMPILER}") from error


setup(
    name=NAME,
    version="0.1.0",
    description="A safety filter for robots, with control barrier functions proved exactly",
    license="Apache-2.0",
    python_requires=">=3.10",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={NAME: ["py.typed", "runtime/*.pyi", "runtime/*.c", "runtime/kernel/*"]},
    ext_modules=[KERNEL],
    cmdclass={"build_ext": BuildKernel},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/hook", ["resource/commands_on_path.dsv"]),
        (f"share/{NAME}/launch", sorted(glob("launch/*.launch.*"))),
        (f"share/{NAME}/config", sorted(glob("config/*.*"))),
        *(
            (f"share/{NAME}/{robot}", sorted(glob(f"{robot}*.*")))
            for robot in sorted(glob("config/*/"))
        ),
    ],
    install_requires=["numpy>=1.21", "osqp>=1.0.3", "scipy>=1.8"],
    extras_require=EXTRAS,
    zip_safe=False,
    entry_points={
        "console_scripts": [
            f"cbf = {NAME}.cli.main:main",
            f"synthesize = {NAME}.cli.main:synthesize",
            f"safety_filter = {NAME}.ros.main:main",
            f"simulated_plant = {NAME}.ros.main:plant",
            f"simulated_room = {NAME}.ros.main:room",
        ],
    },
)
