"""Damaged files for our own parsers. Run it to fuzz one of them with atheris, as in:

python tests/mutations.py lp -max_total_time=60 -timeout=2 -rss_limit_mb=1000 -max_len=2000
"""

import re
import sys
import tempfile
import warnings
from pathlib import Path

CASES = Path(__file__).with_name("cases")
SAMPLES = {
    "lp": [path for path in sorted(CASES.glob("*/*.lp")) if path.stat().st_size < 2000],
    "mps": sorted(CASES.glob("programs/*.mps")),
    "opb": [*sorted(CASES.glob("*/*.opb")), *CASES.glob("*/*.wbo")],
    "qplib": sorted(CASES.glob("*/*.qplib")),
    "wcnf": [CASES.parent / "stored/inputs/formula.wcnf", *sorted(CASES.glob("*.cnf"))],
    "sdpa": sorted(CASES.glob("more/*dat-s*")),
}
ODD_WORDS = (
    b"0 -1 1e308 -1e308 1e-320 1e999 inf -inf nan 0.5 1e30 9007199254740993 99999999 "
    b"100000000000000000000000000001 [ ] * ^ / : ; <= = >= ~x1 End RANGES QUADOBJ FX \n $"
).split(b" ")


def mutated(format, rng):
    words = re.split(rb"(\s+)", SAMPLES[format][rng.integers(len(SAMPLES[format]))].read_bytes())
    for _ in range(rng.integers(1, 4)):
        numeric = [k for k, word in enumerate(words) if word[-1:].isdigit()]
        place = rng.choice(numeric) if numeric and rng.random() < 0.6 else rng.integers(len(words))
        pool = ODD_WORDS if rng.random() < 0.7 else [*words, b""]
        words[place] = pool[rng.integers(len(pool))]
    return b"".join(words)


def read_or_refuse(content, format):
    """Nothing but an InputError or an InputWarning may come of it, and each must name the file."""
    from htaac_gpu import InputError, InputWarning
    from htaac_gpu.formats.options import ReadOptions
    from htaac_gpu.formats.reader import parse
    from htaac_gpu.formats.source import Source
    from htaac_gpu.model.scorer import relaxation

    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", InputWarning)
        try:
            problem = parse(Source("sample", content), ReadOptions(format=format))
        except InputError as error:
            assert str(error).startswith("sample"), error
            return
        if problem.size < 1000:
            relaxation(problem._model)


def fuzz(format, flags):
    import atheris

    with atheris.instrument_imports(include=["htaac_gpu.formats", "htaac_gpu.problems"]):
        import numpy as np

        for sample in SAMPLES[format]:
            read_or_refuse(sample.read_bytes(), format)
    with tempfile.TemporaryDirectory() as corpus:
        for seed in range(3000):
            Path(corpus, str(seed)).write_bytes(mutated(format, np.random.default_rng(seed)))
        atheris.Setup([sys.argv[0], corpus, *flags], lambda data: read_or_refuse(data, format))
        atheris.Fuzz()


if __name__ == "__main__":
    fuzz(sys.argv[1], sys.argv[2:])
