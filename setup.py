"""Builds the accelerator where there is a C compiler. Everything else is in pyproject.toml."""

import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FOLDER = Path("eegfilt/accelerator")
# One library then serves every Python from 3.10 on. Free-threaded Python has no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

# For GCC and Clang. A visible symbol could be replaced by its namesake in any loaded library.
GNU_FLAGS = ["-O3", "-fopenmp-simd", "-ffp-contract=fast", "-fvisibility=hidden"]
MSVC_FLAGS = ["/O2", "/std:c11", "/fp:precise"]
# The others read a file's instruction set from its source. Optimising across files (/GL) could
# carry those instructions into code that every processor runs.
MSVC_X86_FLAGS = {
    "avx2.c": ["/arch:AVX2", "/fp:contract", "/GL-"],
    "avx512.c": ["/arch:AVX512", "/fp:contract", "/GL-"],
}


def files(pattern):
    return sorted(path.as_posix() for path in FOLDER.glob(pattern))


class BuildKernels(build_ext):
    """Gives each compiler its own flags."""

    def build_extension(self, extension):
        is_msvc = self.compiler.compiler_type == "msvc"
        extension.extra_compile_args = MSVC_FLAGS if is_msvc else GNU_FLAGS
        if is_msvc and self.plat_name == "win-amd64":
            for name, flags in MSVC_X86_FLAGS.items():
                self.compile_apart(extension, (FOLDER / name).as_posix(), flags)
        super().build_extension(extension)

    def compile_apart(self, extension, source, flags):
        """Compiles one source with further flags, and leaves its object to be linked."""
        extension.extra_objects += self.compiler.compile(
            [source],
            output_dir=self.build_temp,
            extra_postargs=extension.extra_compile_args + flags,
        )
        extension.sources = [other for other in extension.sources if other != source]


setup(
    ext_modules=[
        Extension(
            "eegfilt.accelerator._kernels",
            files("*.c"),
            depends=files("*.h"),
            define_macros=[("Py_LIMITED_API", "0x030A0000")] if STABLE_ABI else [],
            py_limited_api=STABLE_ABI,
            optional=True,
        )
    ],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp310"}} if STABLE_ABI else {},
)
