"""Make this checkout importable, and install its dependencies and the named extras.

An editable install would do the same, but compiles every kernel again each time.
"""

import re
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def requirements(extra):
    for requirement in PROJECT["optional-dependencies"][extra]:
        if own := re.fullmatch(r"rankmix\[(.*)\]", requirement):
            for name in own[1].split(","):
                yield from requirements(name)
        else:
            yield requirement


if __name__ == "__main__":
    extras = [r for extra in sys.argv[1:] for r in requirements(extra)]
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, *PROJECT["dependencies"], *extras], check=True)
    Path(sysconfig.get_path("purelib"), "rankmix.pth").write_text(f"{ROOT}\n")
