#!/usr/bin/env bash
# Run the tests on kernels built with bounds checks and AddressSanitizer (GCC, Linux).
# They are built in a copy, so the checkout's own kernels stay as they are.
set -euo pipefail
cd "$(dirname "$0")/.."
copy=build/sanitized
mkdir -p "$copy"
git ls-files -z | xargs -0 cp --parents --preserve=timestamps --target-directory "$copy"
cd "$copy"
RANKMIX_CHECKED=1 CFLAGS="-fsanitize=address -fno-omit-frame-pointer" \
    LDFLAGS="-fsanitize=address" "$PYTHON" setup.py --quiet build_ext --inplace
# Python itself is not instrumented, so the runtime must be loaded first. It needs the
# C++ library beside it to see the exceptions of other packages.
export LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
export ASAN_OPTIONS="detect_leaks=0:log_path=$PWD/asan" PYTHONPATH="$PWD"
# A failed bounds check in a kernel without the GIL cannot raise; it only reports.
"$PYTHON" -m pytest -n auto --dist worksteal \
    -W error::pytest.PytestUnraisableExceptionWarning "$@" || { cat asan.* 2>/dev/null; exit 1; }
