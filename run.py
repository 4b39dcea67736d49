"""Set up a virtual environment, then run the quick start, the tests or another task in it.

    python3 run.py quickstart
    python3 run.py test [arguments for pytest]
    python3 run.py benchmark [--quick]
    python3 run.py docs

The environment is .venv, or the directory in the variable VENV.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TASKS = {  # the extra that each needs, and the arguments for python
    "quickstart": ("plot", ["docs/examples/quickstart.py"]),
    "test": ("test", ["-m", "pytest", "-q", "-n", "auto", "--maxprocesses=4", "--dist=worksteal"]),
    "benchmark": ("test", ["-m", "benchmarks.speed"]),
    "docs": ("docs", ["-m", "sphinx", "-q", "-W", "--keep-going", "docs", "docs/_build"]),
}


def main(task: str = "quickstart", *arguments: str) -> int:
    """Run a task, and return its exit status."""
    if task not in TASKS:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("tempered_stable needs Python 3.11 or later.")
    extra, command = TASKS[task]
    home = ROOT / os.environ.get("VENV", ".venv")
    scripts = home / ("Scripts" if os.name == "nt" else "bin")
    python = str(scripts / "python")
    if not any(scripts.glob("pip*")):
        print(f"Creating {home}", flush=True)
        venv.create(home, with_pip=True, symlinks=os.name != "nt")

    stamp, wanted = home / f"{extra}.installed", f"{ROOT}\n{(ROOT / 'pyproject.toml').read_text()}"
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing tempered_stable[{extra}]", flush=True)
        install = ["-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", f".[{extra}]"]
        if status := subprocess.call([python, *install], cwd=ROOT):
            return status
        stamp.write_text(wanted)
    threads = {"OMP_NUM_THREADS": "1"} if task == "test" else {}  # the tests run in parallel
    return subprocess.call([python, *command, *arguments], cwd=ROOT, env={**os.environ, **threads})


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
