"""Why a piece of MATLAB code has no value."""


class MatlabError(Exception):
    """MATLAB would refuse the code, or we do not evaluate it. The caller adds file and remedy."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line
