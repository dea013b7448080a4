"""Writes reference.md, beside this file, from the command line's own parser."""

import argparse
from pathlib import Path

from htaac_gpu.cli import COMMANDS

OPENING = """\
# Reference of flags and settings

This page is generated from the code by `python docs/reference.py`, and says what `--help` says.

Each flag under "solving" and "research" is also a keyword of `Solver`, with underscores for
dashes: `--time-limit 5` is `time_limit=5`, and `--no-polish` is `polish=False`. Each flag under
"input" is a keyword of `read`. [The method](method.md) explains the research settings. A result's
`settings` holds the values that were chosen.
"""


def row(action: argparse.Action) -> str:
    value = action.metavar or ("{" + ",".join(action.choices) + "}" if action.choices else "")
    flag = " ".join(filter(None, [", ".join(action.option_strings), str(value)])) or action.dest
    meaning, _, default = str(action.help).partition(" (default: ")
    meaning = meaning.replace("<", "\\<").replace("*", "\\*")
    return f"| `{flag}` | {meaning} | {default.removesuffix(')')} |"


def reference() -> str:
    parts, shown = [OPENING], set()
    for module in COMMANDS:
        name, parser = module.__name__.rpartition(".")[2], argparse.ArgumentParser(add_help=False)
        module.add_arguments(parser)
        parts.append(f"## htaac {name}\n\n`htaac {name} {module.USAGE}`: {module.SUMMARY}.\n")
        shared = []
        for group in parser._action_groups:
            rows = "\n".join(map(row, group._group_actions))
            if rows in shown:
                shared.append(f'"{group.title}"')
            elif rows:
                shown.add(rows)
                parts.append(f"| {group.title} | Meaning | Default |\n|---|---|---|\n{rows}\n")
        if shared:
            parts.append(f"It also takes these flags of `solve`: {', '.join(shared)}.\n")
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(reference())
