"""Builds the CPU kernels. A failed compile fails the install: there is no slow fallback."""

from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import setup

SOURCES = Path("kernels", "cpu")

ParallelCompile(max=4).install()

setup(
    ext_modules=[
        Pybind11Extension(
            "htaac_gpu.kernels._native",
            sorted(map(str, SOURCES.glob("*.cpp"))),
            depends=sorted(map(str, SOURCES.rglob("*.hpp"))),
            cxx_std=17,
            extra_compile_args=[
                "-O3",
                "-g0",  # Python's own flags ask for debugging symbols, which slow the compile
                "-ffp-contract=fast",
                "-fno-math-errno",
                "-fno-wrapv",
                "-pthread",
                "-Wno-psabi",
            ],
            extra_link_args=["-pthread"],
        )
    ]
)
