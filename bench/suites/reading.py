"""The time that each reader takes for each number in a file, beside the Gset reader's."""

import lzma

from bench.context import Context, Rows, least_seconds
from bench.results import rounded
from htaac_gpu import read

FILES = ("portfolio_a050_t10_orig_b020.qs", "t60k.graph", "theta6.dat-s")


def run(context: Context) -> Rows:
    paths = [context.generated("random", context.pick(20_000, 100))]
    for name in context.pick(FILES, ()):
        paths.append(context.scratch / name)
        paths[-1].write_bytes(lzma.decompress(context.file("hard", f"{name}.xz").read_bytes()))
    first = None
    for path in paths:
        each = least_seconds(lambda path=path: read(path), 5) / len(path.read_bytes().split())
        first = first or each
        row = {"Format": read(path)._model.description.format, "ns a number": round(1e9 * each)}
        yield "readers", row | {"Over Gset": rounded(each / first, 2)}
