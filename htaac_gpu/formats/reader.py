"""From a file to a problem."""

from os import PathLike
from typing import Any

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.formats.detect import detect, detect_binary
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import Source, load
from htaac_gpu.formats.table import FORMATS
from htaac_gpu.formats.text import decode
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.table import PROBLEMS
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.extras import resolve_name

PARTICULAR_OPTIONS = ("sense", "ratio", "instance")  # each suits only some problems or formats


def read(
    path: str | PathLike[str],
    *,
    problem: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    sense: str | None = None,
    ratio: float | None = None,
    instance: int | None = None,
) -> Problem:
    """The problem in a file, or in standard input for "-". docs/formats.md lists the formats."""
    options, start = ReadOptions(problem, format, encoding, sense, ratio, instance), clock.now()
    found = parse(load(path), options)
    found._read_seconds = clock.now() - start
    return found


def parse(source: Source, options: ReadOptions) -> Problem:
    start, data = clock.now(), source.unpacked()
    name = options.format or detect_binary(data, source.suffix)
    if name and FORMATS[name].magic:
        if options.encoding:
            warn(InputWarning(f"{source.name}: encoding has no effect on a file of {name}"))
        problem = _build(source.name, name, options, source.name, data)
    else:
        text = decode(source.name, data, options.encoding)
        del data
        name = name or detect(text, source.suffix, options.problem)
        try:
            problem = _build(source.name, name, options, text)
        except InputError as error:
            hint = "" if options.format else f" (read as {name}; --format names another)"
            raise InputError(f"{error}{hint}") from None
    problem._read_seconds = clock.now() - start
    return problem


def _build(file: str, name: str, options: ReadOptions, *content: Any) -> Problem:
    """`content` is what the reader of the format `name` takes."""
    row = FORMATS[name]
    problem = options.problem or (row.sniffer and resolve_name(f"formats.{row.sniffer}")(*content))
    problem = problem or row.problems[0]
    if problem not in row.problems:
        raise InputError(f"{file}: this format holds {' or '.join(row.problems)}, not {problem}")
    kind = PROBLEMS[problem]
    given = {k: value for k in PARTICULAR_OPTIONS if (value := getattr(options, k)) is not None}
    if unfit := [option for option in given if option not in row.options + kind.options]:
        raise InputError(f"{file}: {unfit[0]} does not apply to {problem} from a {name} file")

    def taken(names: tuple[str, ...]) -> dict[str, Any]:
        return {k: value for k, value in {**row.defaults, **given}.items() if k in names}

    reader = resolve_name(f"formats.{row.special_readers.get(problem, row.reader)}")
    found = reader(*content, **taken(row.options))
    if isinstance(found, Problem):
        return found
    assert kind.builder
    return resolve_name(kind.builder)(found, **taken(kind.options))
