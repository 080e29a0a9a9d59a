#!/usr/bin/env bash
# Run the tests on the oldest NumPy, SciPy, scikit-learn and pandas that are declared.
# It needs Python 3.11, the oldest, as they have no wheels for the newest.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=.venv-oldest
"${PYTHON:-python3}" -m venv "$venv"
# polars is held back because scikit-learn 1.6 finds no column names in newer ones,
# and pyarrow because the newest needs NumPy 2.
cat > "$venv/oldest.txt" <<PINS
numpy==1.26.*
scipy==1.11.*
scikit-learn==1.6.0
pandas==2.1.*
joblib==1.4.*
python-calamine==0.6.1
pyreadstat==1.3.3
polars<1.30
pyarrow<21
PINS
PIP_CONSTRAINT="$venv/oldest.txt" make VENV="$venv" "$venv/.test" build
"$venv/bin/python" -m pytest -n auto --dist worksteal "$@"
