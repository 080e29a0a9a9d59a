#!/usr/bin/env bash
# Install the committed code in three ways, and run the demo and the command from
# outside the checkout. The first demo has the core dependencies alone.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone --quiet "$root" source
cp source/examples/{demo.py,diners.csv} .
"${PYTHON:-python3}" -m venv builder
builder/bin/pip install --quiet build
"${PYTHON:-python3}" -m venv user

try() {
    echo "== $1"
    user/bin/pip install --quiet --no-cache-dir "$2"
    user/bin/python demo.py | tail -n 1
    user/bin/pip install --quiet "rankmix[report]"
    user/bin/rankmix diners.csv --out results --quiet | sed -n 1p
    user/bin/pip uninstall --quiet --yes rankmix
}

# This builds the sdist, and then the wheel from the sdist.
builder/bin/python -m build --outdir dist source > build.log 2>&1 || { cat build.log; exit 1; }
ls -l dist
try "the wheel" dist/*.whl
RANKMIX_OPENMP=0 try "a git URL, without OpenMP" "git+file://$work/source"
try "the sdist" dist/*.tar.gz
