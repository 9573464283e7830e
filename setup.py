"""Compile the Cython modules, with OpenMP where the compiler has it."""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("skcd", "_kernels")
PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"
#: Bounds checks on workspaces and AddressSanitizer, for `make test-checked`.
CHECKED = os.environ.get("SKCD_CHECKED") == "1"
NO_OPENMP = os.environ.get("SKCD_NO_OPENMP") == "1"
#: None of these changes a value. The first two let loops with roots and selections vectorise.
GNU = ["-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-std=c++17", "-Wno-psabi"]
BUILD = "build" + "/checked" * CHECKED + "/serial" * NO_OPENMP


def openmp_candidates(compiler_type):
    """Yield the (compile, link) flags that may switch OpenMP on."""
    if compiler_type == "msvc":
        yield ["/openmp"], []
        return
    yield ["-fopenmp"], ["-fopenmp"]
    if sys.platform == "darwin":  # Apple Clang ships without the runtime
        yield ["-Xpreprocessor", "-fopenmp"], ["-lomp"]
        for prefix in ("/opt/homebrew/opt/libomp", "/usr/local/opt/libomp"):
            yield (
                ["-Xpreprocessor", "-fopenmp", f"-I{prefix}/include"],
                [f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lomp"],
            )


class BuildWithOpenMP(build_ext):
    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def links(self, compile_flags, link_flags):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.cpp")
            source.write_text(PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                return False
        return True

    def openmp_flags(self):
        if not NO_OPENMP:
            for flags in openmp_candidates(self.compiler.compiler_type):
                if self.links(*flags):
                    return flags
        warnings.warn("Building without OpenMP: skcd will run on one thread.", stacklevel=1)
        return [], []

    def build_extensions(self):
        compile_flags, link_flags = self.openmp_flags()
        if CHECKED:
            checks = ["-O1", "-g", "-fsanitize=address", "-DSKCD_CHECKED"]
            compile_flags = [*compile_flags, *GNU, *checks]
            link_flags = [*link_flags, "-fsanitize=address"]
        elif self.compiler.compiler_type == "msvc":
            compile_flags = [*compile_flags, "/std:c++17"]
        else:
            compile_flags = [*compile_flags, *GNU, "-O3", "-g0"]
        for extension in self.extensions:
            extension.extra_compile_args += compile_flags
            extension.extra_link_args += link_flags
        super().build_extensions()


def extension(name, sources):
    return Extension(
        name,
        sources,
        language="c++",
        include_dirs=[str(KERNELS), np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_22_API_VERSION")],
        depends=[path.as_posix() for path in sorted(KERNELS.glob("*.h"))],
    )


modules = [
    extension(".".join(path.with_suffix("").parts), [path.as_posix()])
    for path in sorted(Path("skcd").rglob("*.pyx"))
]
setup(
    cmdclass={"build_ext": BuildWithOpenMP},
    # Objects of an unusual build are kept apart, so that a later one cannot pick them up.
    options={"build": {"build_base": BUILD}},
    ext_modules=cythonize(
        modules,
        build_dir=f"{BUILD}/cython",
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        compiler_directives={
            "language_level": 3,
            "binding": False,
            "cpow": True,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
