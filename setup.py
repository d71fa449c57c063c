"""Builds the accelerator where there is a C compiler. Everything else is in pyproject.toml."""

import sysconfig

from setuptools import Extension, setup

FOLDER = "eegfilt/accelerator"
SOURCES = "module", "convolve", "recurse", "resample", "scale", "scan", "transpose"
# One library then serves every Python from 3.10 on. Free-threaded Python has no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

setup(
    ext_modules=[
        Extension(
            "eegfilt.accelerator._kernels",
            [f"{FOLDER}/{name}.c" for name in SOURCES],
            depends=[f"{FOLDER}/kernels.h"],
            # A visible symbol could be replaced by its namesake in any library that is loaded.
            extra_compile_args=[
                "-O3",
                "-fopenmp-simd",
                "-ffp-contract=fast",
                "-fvisibility=hidden",
            ],
            define_macros=[("Py_LIMITED_API", "0x030A0000")] if STABLE_ABI else [],
            py_limited_api=STABLE_ABI,
            optional=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp310"}} if STABLE_ABI else {},
)
