"""The docs' examples run, and their lists and tables are current."""

import doctest
import os
import re
import runpy
import shlex
import subprocess
import sys
import warnings
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import ROOT, optional

import htaac_gpu
from htaac_gpu import Result
from htaac_gpu.cli import COMMANDS, build_parser, main
from htaac_gpu.formats.table import FORMATS
from htaac_gpu.sampler import HTAACSampler
from htaac_gpu.tables.problems import PROBLEMS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {name: getattr(htaac_gpu, name) for name in htaac_gpu.__all__}
PUBLIC["HTAACSampler"] = HTAACSampler


def examples(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S))


def output_of(command, folder):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=folder, env=os.environ | path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def on_any_machine(summary):
    return re.sub(r"on cpu \(\w+\)|after [\d.]+ s", "", summary)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p, "(?:sh|python)")], ids=lambda p: p.name
)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path):
    for module in re.findall(r"^(?:import|from) (\w+)", examples(page, "python"), re.M):
        if not find_spec(module):
            optional(module)
    script = examples(page, "sh")
    if page.name == "README.md":  # its first command, past the install
        script = examples(page, "bash").splitlines()[0].split("&&")[-1].replace(".venv/bin/", "")
    printed = output_of(["sh", "-ec", script], tmp_path)
    printed += output_of([sys.executable, "-c", examples(page, "python")], tmp_path)
    shown = examples(page, "text")
    assert shown or page.name not in ("README.md", "tutorial.md")
    assert on_any_machine(shown) in on_any_machine(printed)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api.md", [item.name for item in fields(Result) if item.name[0] != "_"]),
        ("formats.md", FORMATS),
        ("problems.md", PROBLEMS),
    ],
    ids=["api", "formats", "problems"],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if isinstance(item, type)])
def test_every_public_class_has_an_example_that_runs(name):
    names = PUBLIC | {"warnings": warnings}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_reference_is_current():
    generated = runpy.run_path(ROOT / "docs" / "reference.py")["reference"]()
    assert generated == (ROOT / "docs" / "reference.md").read_text(), "run docs/reference.py"


def test_help_opens_with_examples_and_ends_with_the_research_settings(capsys):
    with pytest.raises(SystemExit):
        main(["solve", "--help"])
    headings = re.findall(r"^(\S.*):$", capsys.readouterr().out, re.M)
    assert headings[0] == "examples"
    assert [heading.startswith("research") for heading in headings[-5:]] == [False] + [True] * 4


def test_the_examples_in_help_are_valid_commands():
    lines = [line for module in COMMANDS for line in module.EXAMPLES.strip().splitlines()]
    for command in (part for line in lines for part in line.split(">")[0].split("|")):
        assert build_parser().parse_args(shlex.split(command)[1:]).run


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text()):
            target = page.parent / file
            assert target.exists(), (page.name, file)
            if anchor:
                headings = target.read_text().lower().replace(",", "")
                assert f"# {anchor.replace('-', ' ')}\n" in headings, (page.name, anchor)


def test_tables_are_those_of_the_measurements(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from bench import results

    saved = results.load(ROOT / "bench" / "results.json")
    for page in PAGES:
        assert results.with_tables(page.read_text(), saved) == page.read_text()


def test_the_manual_is_short():
    assert sum(len(page.read_text().split()) for page in PAGES) < 20_000
