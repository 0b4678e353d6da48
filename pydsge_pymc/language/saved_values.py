"""`load_params_and_steady_state`, replaced by the assignments that its file stands for."""

import re
from pathlib import Path

from pydsge_pymc.language.source import Passage, read_text
from pydsge_pymc.language.symbols import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, Symbols
from pydsge_pymc.language.syntax.statements import Statement

KEYWORD = "load_params_and_steady_state"
_COMMAND = re.compile(rf"""{KEYWORD}\s*\(\s*['"]?([^'"()]+?)['"]?\s*\)\s*;""", re.I)


def with_saved_values(
    source: Passage, commands: list[Statement], symbols: Symbols, folder: Path | None
) -> Passage:
    """The source with the values written in, so that it needs no other file."""
    lines = source.text.split("\n")
    for head in (command.head for command in commands):
        match = _COMMAND.search(lines[head.first])
        if match is None:
            raise head.error(f"write {KEYWORD}('FILE'); on one line.")
        path = (folder or Path()) / match[1]
        if len(path.name) < 256 and path.is_file():
            assignments = _assignments(read_text(path).split(), head, symbols)
        else:
            # Left to the rule for code that we do not run, it matters only where it is reached.
            assignments = f"missing_file('{match[1]}');"
        lines[head.first] = lines[head.first].replace(match[0], assignments, 1)
    return source._replace(text="\n".join(lines))


def _assignments(fields: list[str], head: Passage, symbols: Symbols) -> str:
    try:
        values = dict(zip(fields[::2], map(float, fields[1::2]), strict=True))
    except ValueError:
        raise head.error(f"the file of {KEYWORD} must hold a name and a number a line.") from None

    def rows(*kinds: str) -> str:
        return "".join(f"{n} = {values[n]!r}; " for n in symbols.named(*kinds) if n in values)

    return f"{rows(PARAMETER)}initval; {rows(VARIABLE, SHOCK, DETERMINISTIC)}end;"
