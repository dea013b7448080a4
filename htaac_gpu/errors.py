"""The errors and warnings that users are meant to see."""


class InputError(ValueError):
    """A file, problem or setting that cannot be used. The message names the cause."""


class SolveError(RuntimeError):
    """A solve that could not finish. The message says what to change."""


class InputWarning(UserWarning):
    """Input that was read, by a rule that the user may not expect."""
