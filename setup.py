"""Build the Cython kernels; all other metadata is in pyproject.toml.

RANKMIX_CHECKED=1 turns bounds checks on, and RANKMIX_OPENMP=0 leaves OpenMP out.
"""

import os
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CHECKED = os.environ.get("RANKMIX_CHECKED") == "1"
KERNELS = Path("rankmix", "_core")
# Cython's memoryview code is compiled once, into this module, and not into every one.
SHARED = "rankmix._core._cyutility"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}
NO_OPENMP = (
    "this compiler has no OpenMP, so the kernels will run on one thread. On a Mac, "
    "build with a compiler that has it, such as Homebrew's llvm or gcc."
)
OPENMP_PROBE = """\
#include <omp.h>
int main(void) { return omp_get_max_threads() < 1; }
"""


class BuildKernels(build_ext):
    """Choose the flags that this compiler understands."""

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            flags, openmp, link = ["/O2"], ["/openmp"], []
        else:
            # Fused multiply-adds would make results depend on the processor.
            flags = ["-O3", "-ffp-contract=off", "-g1" if CHECKED else "-g0"]
            openmp = link = ["-fopenmp"]
        if os.environ.get("RANKMIX_OPENMP") == "0":
            openmp = link = []
        elif not self.accepts(openmp, link):
            self.warn(NO_OPENMP)
            openmp = link = []
        for extension in self.extensions:
            extension.extra_compile_args += flags + openmp
            extension.extra_link_args += link
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def accepts(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile(
                    [str(source)], output_dir=folder, extra_postargs=compile_flags
                )
                self.compiler.link_executable(
                    objects, "probe", output_dir=folder, extra_postargs=link_flags
                )
            except (CompileError, LinkError):
                return False
        return True


def extensions(sources: list[Path]) -> list[Extension]:
    headers = sorted(KERNELS.rglob("*.h"))
    modules = [
        Extension(
            ".".join(source.with_suffix("").parts),
            [source.as_posix()],
            include_dirs=[KERNELS.as_posix()],
            # Cython sees the headers that a kernel names, not those that they include:
            # these lie in the kernel's folder, or in one above it.
            depends=[h.as_posix() for h in headers if h.parent in source.parents],
        )
        for source in sources
    ]
    # Cython does not notice a change of directives, so each set has its own folder.
    folder = Path("build", "checked" if CHECKED else "cython")
    return cythonize(
        [*modules, Extension(SHARED, [])],
        compiler_directives=DIRECTIVES,
        build_dir=str(folder),
        shared_utility_qualified_name=SHARED,
    )


if __name__ == "__main__":
    setup(
        ext_modules=extensions(sorted(KERNELS.rglob("*.pyx"))),
        cmdclass={"build_ext": BuildKernels},
    )
