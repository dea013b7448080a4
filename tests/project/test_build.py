"""setup.py, on a source small enough to compile at once."""

import os
import shutil
import subprocess
import sys

from helpers import ROOT


def test_only_a_changed_source_is_compiled_again(tmp_path):
    shutil.copy(ROOT / "setup.py", tmp_path)
    sources = tmp_path / "kernels" / "cpu"
    sources.mkdir(parents=True)
    (sources / "module.cpp").write_text('#include "word.hpp"\nconst char* word = WORD;\n')
    compiler = tmp_path / "compiler"
    compiler.write_text('#!/bin/sh\necho >> calls\nexec g++ "$@"\n')
    compiler.chmod(0o755)
    tools = os.environ | {"CC": str(compiler), "CXX": str(compiler)}

    def calls_after_building(folder, word):
        """pip gives each build new folders."""
        (sources / "word.hpp").write_text(f'#define WORD "{word}"\n')
        command = [sys.executable, "setup.py", "build_ext", "-b", folder, "-t", f"{folder}-temp"]
        subprocess.run(command, cwd=tmp_path, env=tools, check=True, capture_output=True)
        (library,) = (tmp_path / folder).rglob("*.so")
        assert word.encode() in library.read_bytes()
        return len((tmp_path / "calls").read_text())

    calls = calls_after_building("first", "pelican")
    assert calls_after_building("second", "pelican") == calls
    assert calls_after_building("third", "walrus") > calls
