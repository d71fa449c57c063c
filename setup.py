"""Builds the accelerator where there is a C compiler. Everything else is in pyproject.toml."""

from setuptools import Extension, setup

FOLDER = "eegfilt/accelerator"

setup(
    ext_modules=[
        Extension(
            "eegfilt.accelerator._kernels",
            [f"{FOLDER}/{name}.c" for name in ("module", "convolve", "recurse", "scale")],
            depends=[f"{FOLDER}/kernels.h"],
            extra_compile_args=["-O3", "-fopenmp-simd", "-ffp-contract=fast"],
            optional=True,
        )
    ]
)
