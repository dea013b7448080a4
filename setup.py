"""Builds the CPU kernels. A failed compile fails the install: there is no slow fallback."""

import hashlib
import platform
import shutil
from pathlib import Path

import pybind11
from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("kernels", "cpu")
KEPT = Path("build", "kept")


class BuildOnce(build_ext):
    """pip builds afresh at each install, so the last library is kept under a hash of its inputs."""

    def build_extension(self, extension: Pybind11Extension) -> None:
        target = Path(self.get_ext_fullpath(extension.name))
        kept = KEPT / self._digest(extension) / target.name
        if kept.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(kept, target)
            return
        self.force = True  # timestamps know nothing of flags
        super().build_extension(extension)
        shutil.rmtree(KEPT, ignore_errors=True)
        kept.parent.mkdir(parents=True)
        Path(shutil.copy(target, KEPT)).rename(kept)  # so that half a copy is never taken

    def _digest(self, extension: Pybind11Extension) -> str:
        commands = [getattr(self.compiler, name) for name in sorted(self.compiler.executables)]
        tools = commands, extension.extra_compile_args, pybind11.__version__, platform.platform()
        digest = hashlib.sha256(repr(tools).encode())
        for path in [__file__, *extension.sources, *extension.depends]:
            digest.update(Path(path).read_bytes())
        return digest.hexdigest()


ParallelCompile(max=4).install()

setup(
    cmdclass={"build_ext": BuildOnce},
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
    ],
)
