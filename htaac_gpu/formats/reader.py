"""From a file to a problem."""

from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.formats.containers import opened
from htaac_gpu.formats.evidence import detect, detect_binary, refuse_unread
from htaac_gpu.formats.model import Model
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import Source, load
from htaac_gpu.formats.table import FORMATS
from htaac_gpu.formats.text import LEGACY, Text, decode, quoted
from htaac_gpu.problems.base import Problem, checked_sense
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.runtime.limits import check_borne_out
from htaac_gpu.tables.problems import PROBLEMS

GENERAL_OPTIONS = ("problem", "format", "encoding")  # the rest suit only some problems or formats


def read(
    path: str | PathLike[str],
    *,
    problem: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    sense: str | None = None,
    ratio: float | None = None,
    instance: int | None = None,
    weight: str | None = None,
    trace: float | None = None,
    parts: int | None = None,
    least_eigenvalue: float | None = None,
) -> Problem:
    """The problem in a file, or in standard input for "-". docs/formats.md lists the formats."""
    start = clock.now()
    options = ReadOptions(
        problem, format, encoding, sense, ratio, instance, weight, trace, parts, least_eigenvalue
    )
    found = parse(load(path), options)
    found._model.description.read_seconds = clock.now() - start
    return found


def parse(source: Source, options: ReadOptions) -> Problem:
    start, (source, options, container) = clock.now(), opened(source, options)
    file, data, suffix = source.name, source.stored, source.suffix
    del source
    if not options.format:
        refuse_unread(file, data, suffix)
    name = options.format or detect_binary(data, suffix)
    if name and FORMATS[name].magic:
        if options.encoding:
            warn(InputWarning(f"{file}: encoding has no effect on a file of {name}"))
        problem = _build(file, name, options, file, data)
    else:
        try:
            text = decode(file, data, options.encoding)
            del data
            if not name:
                refuse_unread(file, text.data, suffix)
                name = detect(text, suffix, options.problem)
            problem = _build(file, name, options, text)
            check_borne_out(problem.size, "variables", len(text.data), file)
            _report_guessed_labels(text, problem)
        except InputError as error:
            if options.format or not str(error).startswith(file):
                raise
            refuse_unread(file, b"", suffix, has_failed=True)
            hint = f" (read as {name}; --format names another)" if name else ""
            raise InputError(f"{error}{hint}") from None
    description = problem._model.description
    description.read_seconds = clock.now() - start
    description.format = f"{name} in {container}" if container else name
    return problem


def _report_guessed_labels(text: Text, problem: Problem) -> None:
    labels = problem.labels if text.encoding_is_guess else ()
    if odd := next((w for w in labels if isinstance(w, str) and not w.isascii()), None):
        reading = f"not UTF-8, so read as {LEGACY}, which gives labels such as {quoted(odd)}"
        text.warn(None, f"{reading}; --encoding names another")


def _build(file: str, name: str, options: ReadOptions, *content: Any) -> Problem:
    """`content` is what the reader of the format `name` takes."""
    row, given = FORMATS[name], {k: v for k, v in asdict(options).items() if v is not None}
    if options.problem and options.problem not in row.problems:
        raise InputError(
            f"{file}: this format holds {' or '.join(row.problems)}, not {options.problem}"
        )

    def taken(names: tuple[str, ...], **declared: Any) -> dict[str, Any]:
        return {k: v for k, v in {**row.defaults, **declared, **given}.items() if k in names}

    found = resolve_name(f"formats.{row.reader}")(*content, **taken(row.options))
    own = found.name if isinstance(found, Problem) else getattr(found, "problem", None)
    if own and options.problem not in (None, own):
        raise InputError(f"{file}: the file declares itself {own}, not {options.problem}")
    kind = PROBLEMS[problem := own or options.problem or row.problems[0]]
    if unfit := [k for k in given if k not in GENERAL_OPTIONS + row.options + kind.options]:
        raise InputError(f"{file}: {unfit[0]} does not apply to {problem} from a {name} file")
    if isinstance(found, Problem):
        # A dense matrix's reader makes the problem itself, but this option is not a reader's.
        floor = options.least_eigenvalue
        return resolve_name("problems.correlation:with_floor")(found, floor) if floor else found
    assert kind.builder
    build = resolve_name(kind.builder)
    if isinstance(found, Model):
        keywords = taken(kind.options, sense=found.sense)
        if found.general:
            general = replace(found.general, sense=checked_sense(keywords["sense"]))
            return resolve_name("problems.general:from_file")(file, general, found.terms.labels)
        keywords |= {"constraints": found.constraints} if found.constraints else {}
        built = build(found.terms, offset=found.offset, **keywords)
        places = [
            k for k, label in enumerate(built.labels if found.fixed else ()) if label in found.fixed
        ]
        sides = [found.fixed[built.labels[k]] for k in places]
        built._model = built._model.with_fixed(np.array(places), np.array(sides))
        return built
    return build(found, **taken(kind.options))
