"""The fifty graphs with an older release, for the `fifty` suite to compare with."""

from bench.context import Context, Rows
from bench.suites.fifty import default_solves


def run(context: Context) -> Rows:
    if context.baseline:
        for row in default_solves(context, str(context.baseline)):
            yield "fifty-older", row
