"""The docs' examples run, and their lists and tables are current."""

import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from helpers import ROOT

from htaac_gpu import Result
from htaac_gpu.formats.table import FORMATS
from htaac_gpu.problems.table import PROBLEMS
from htaac_gpu.settings import OPTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p, "(?:sh|python)")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, language in (["sh", "-ec"], "sh"), ([sys.executable, "-c"], "python"):
        done = subprocess.run(
            [*command, examples(page, language)],
            cwd=tmp_path,
            env=os.environ | path,
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api.md", [*OPTIONS, *(item.name for item in fields(Result) if item.name[0] != "_")]),
        ("formats.md", FORMATS),
        ("problems.md", PROBLEMS),
    ],
    ids=["api", "formats", "problems"],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if f"`{name}`" not in text] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text()):
            target = page.parent / file
            assert target.exists(), (page.name, file)
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower()


def test_tables_are_those_of_the_measurements(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from bench import results

    page = (ROOT / "docs" / "benchmarks.md").read_text()
    assert results.with_tables(page, results.load(ROOT / "bench" / "results.json")) == page
