"""Install lekdb into .venv, then run its demo or its tests. Needs only Python.

python bootstrap.py demo
python bootstrap.py test [pytest options]
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
JOBS = {"demo": (".", ["lekdb", "demo"]), "test": (".[dev]", ["pytest", "-q", "-n", "2", "--dist", "loadfile"])}
# Great Expectations sets the upper limit.
OLDEST, NEWEST = (3, 11), (3, 14)
NO_MONGOD = "The MongoDB tests need mongod: install MongoDB or micromamba, or set LEKDB_MONGOD to the program."


def obstacle(version: "tuple[int, ...]", platform: str) -> "str | None":
    if not OLDEST <= version <= NEWEST:
        return (
            "lekdb needs Python {}.{} to {}.{}, and this is {}.{}. ".format(*OLDEST, *NEWEST, *version)
            + "Install one from python.org and run this with it, as in: py -3.13 bootstrap.py demo"
        )
    if platform == "win-arm64":
        return "Some of lekdb's libraries are not built for Windows on ARM. Install Python's 64-bit (x64) version."
    return None


def install(python: str, requirement: str) -> int:
    """With uv, which is several times quicker; failing that with pip, whose settings may be the only ones that work."""
    uv = [found] if (found := shutil.which("uv")) else [python, "-m", "uv"]
    has_uv = found or not subprocess.call([python, "-m", "pip", "install", "--quiet", "uv"])
    with_uv = [*uv, "pip", "install", "--python", python, "--compile-bytecode", "--editable", requirement]
    if has_uv and not subprocess.call(with_uv, cwd=ROOT):
        return 0
    return subprocess.call([python, "-m", "pip", "install", "--editable", requirement], cwd=ROOT)


def find_mongod(environment: Path) -> "str | None":
    own = os.pathsep.join(str(environment / "mongodb" / folder) for folder in ("bin", "Library/bin"))
    return os.environ.get("LEKDB_MONGOD") or shutil.which("mongod", path=own) or shutil.which("mongod")


def install_mongod(environment: Path) -> int:
    if not (micromamba := shutil.which("micromamba")):
        print(NO_MONGOD, "They will be skipped.", flush=True)
        return 0
    print("Installing MongoDB from conda-forge, for the tests.", flush=True)
    return subprocess.call(
        [micromamba, "create", "-yq", "-p", environment / "mongodb", "-c", "conda-forge", "mongodb=8.0"]
    )


def main() -> int:
    if problem := obstacle(sys.version_info[:2], sysconfig.get_platform()):
        sys.exit(problem)
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        print(__doc__, file=sys.stderr)
        return 2
    requirement, command = JOBS[sys.argv[1]]
    environment = Path(os.environ.get("LEKDB_VENV", ROOT / ".venv"))
    programs = environment / ("Scripts" if os.name == "nt" else "bin")
    if not programs.is_dir():
        venv.create(environment, with_pip=True)
    python = str(programs / "python")
    wanted = hashlib.sha256(f"{ROOT} {requirement}".encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    installed = environment / f"lekdb-{sys.argv[1]}.installed"
    if not installed.is_file() or installed.read_text() != wanted:
        print(f"Installing lekdb into {environment}. The first time, that is about 1 GB.", flush=True)
        if failed := install(python, requirement):
            return failed
        installed.write_text(wanted)
    if sys.argv[1] == "test" and not find_mongod(environment) and (failed := install_mongod(environment)):
        return failed
    status = subprocess.call([python, "-m", *command, *sys.argv[2:]], cwd=ROOT)
    if sys.argv[1] == "demo" and not status:
        # Windows does not run activation scripts by default.
        ways = [f'PowerShell: $env:Path = "{programs};" + $env:Path', f'Command Prompt: "{programs / "activate"}"']
        print(
            "\nTo get the lekdb command, first run",
            *(ways if os.name == "nt" else [f'source "{programs}/activate"']),
            sep="\n  ",
        )
    return status


if __name__ == "__main__":
    sys.exit(main())
