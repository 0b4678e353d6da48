"""Why a piece of MATLAB code has no value."""


class MatlabError(Exception):
    """MATLAB would refuse the code, or we do not evaluate it. The caller adds the remedy."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line
        self.file = ""
        # Whether it cut short code that might have gone on to change other variables.
        self.has_interrupted = False

    def located(self) -> str:
        return f"{self.file}, line {self.line}: {self}" if self.file else str(self)


class Undefined(MatlabError):
    """A name that is no variable, and no function that we know."""

    name = ""


class Raised(MatlabError):
    """An error that MATLAB is sure to raise too, so that `try` may catch it."""


class NoSolution(MatlabError):
    """A solver has given up, which it may not do at other parameters."""


class Untraceable(MatlabError):
    """The code has a value for any given parameters, but no one formula in them."""


class OverLimit(MatlabError):
    """The code has used up its steps."""
