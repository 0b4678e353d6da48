"""The `pydsge-pymc` command."""

import sys
import warnings
from collections.abc import Sequence

from pydsge_pymc.cli.commands import tell
from pydsge_pymc.cli.flags import build_parser
from pydsge_pymc.errors import DSGEError, DSGEWarning


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", DSGEWarning)
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
        try:
            arguments.run(arguments)
            # A table that is sent to a full disk must not end in success.
            sys.stdout.flush()
        except (DSGEError, OSError) as error:
            tell(f"Error: {error}")
            return 1
        except KeyboardInterrupt:
            tell("Interrupted.")
            return 130
    return 0
