"""The demo runs. The gallery's examples run in `make doc`."""

import runpy
import subprocess
import sys
from pathlib import Path
from shutil import copytree, ignore_patterns

ROOT = Path(__file__).parents[1]


def test_demo(capsys):
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    assert "Most probable full list: sushi > salad > " in capsys.readouterr().out


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    copytree(
        ROOT / "rankmix", tmp_path / "rankmix", ignore=ignore_patterns("*.so", "*.pyd")
    )
    command = [sys.executable, "-c", "import rankmix"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "kernels are not compiled" in result.stderr
