"""What a file's commands ask for that would change a result, and that we do not do unasked.

Each is told when such a result is asked for, so that other work with the file stays quiet.
"""

import re
from collections.abc import Iterator, Sequence

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.declaration import Unfollowed
from pydsge_pymc.language.execution.options import HONOURED, Options
from pydsge_pymc.language.syntax.statements import MATLAB, Statement, command_options

_DYNAMICS = ("responses", "moments", "simulation")
# The results that each command stands for.
_TOPICS = {
    "stoch_simul": _DYNAMICS,
    "estimation": ("likelihood",),
    "calib_smoother": ("smoothing",),
    "shock_decomposition": ("smoothing",),
    "identification": ("identification",),
    "method_of_moments": ("matching",),
}
_FILTERS = ("hp_filter", "one_sided_hp_filter", "bandpass_filter")
_ASSIGNED_OPTION = re.compile(r"options_\.(\w+)\s*=\s*(.*)", re.S)
_ASSIGNABLE = (*_FILTERS, "relative_irf", "order")
_DEFAULTS = {"first_obs": 1, "lik_init": 1}
_SETS_START = ("histval", "histval_file", "smoother2histval")
_OTHER_OPTIONS = "For others, use model.likelihood(data, ...) as the model."


def unfollowed(
    statements: Sequence[Statement], options: Options, *, linear: bool
) -> tuple[Unfollowed, ...]:
    """`options` are those of the likelihood."""
    found: dict[tuple[str, tuple[str, ...]], Unfollowed] = {}
    smoothing = _options_of_smoother(statements, options)
    for statement in statements:
        topics = _TOPICS.get(statement.keyword, _DYNAMICS)
        taken, remedy = options, f"The options are those of the likelihood. {_OTHER_OPTIONS}"
        if topics == ("smoothing",) and smoothing:
            taken = smoothing
            remedy = f"The options are those of the file's first calib_smoother. {_OTHER_OPTIONS}"
        for name, value in _options_of(statement).items():
            outcomes = list(_not_done(name, value, topics, linear))
            if _differs(statement, name, value, taken):
                outcomes.append((topics, remedy))
            for own, outcome in outcomes:
                written = f"{name}={value}" if value else name
                message = f"{statement.head.place}: {written} is not followed. {outcome}"
                found.setdefault((name, own), Unfollowed(name, own, message))
    return (*found.values(), *_other_start(statements))


def _options_of(statement: Statement) -> dict[str, str]:
    if statement.keyword == MATLAB and (match := _ASSIGNED_OPTION.fullmatch(statement.head.text)):
        return {match[1]: match[2].strip()} if match[1] in _ASSIGNABLE else {}
    try:
        return command_options(statement.head) if statement.keyword in _TOPICS else {}
    except ModelError:
        # Past the point where the model is taken, a fault of syntax stops nothing.
        return {}


def _options_of_smoother(statements: Sequence[Statement], taken: Options) -> Options | None:
    first = next((each for each in statements if each.keyword == "calib_smoother"), None)
    if first is None:
        return None
    options = taken.copy()
    for name, value in _options_of(first).items():
        options.read(name, value, first.head.place)
    return options


def _differs(statement: Statement, name: str, value: str, taken: Options) -> bool:
    if name not in HONOURED - {"mode_file"} or name in taken.refused:
        return False
    own = Options(taken.folder)
    own.read(name, value, statement.head.place)
    if name in own.dates:
        return own.dates[name] != taken.dates.get(name)
    return bool(own.honoured.get(name) != taken.honoured.get(name, _DEFAULTS.get(name, 0)))


def _not_done(
    name: str, value: str, topics: tuple[str, ...], linear: bool
) -> Iterator[tuple[tuple[str, ...], str]]:
    if name in _FILTERS and value != "0":
        yield ("unfiltered moments",), f"These are of the unfiltered series. {_filter(name, value)}"
    elif name == "relative_irf" and value != "0":
        yield ("responses",), "Responses are to the shock that size= sets, not in percent."
    elif name == "order" and value != "1" and not linear:
        yield topics, "These results are of the first-order solution."


def _filter(name: str, value: str) -> str:
    """The argument that asks for it."""
    if name == "bandpass_filter":
        periods = ", ".join(re.findall(r"[^\s,:\[\]]+", value)) or "6, 32"
        return f"Pass bandpass=({periods}) to filter them, or hp_filter=0 not to."
    if name == "hp_filter":
        return f"Pass hp_filter={value} to filter them, or hp_filter=0 not to."
    return f"Pass hp_filter={value} for the two-sided filter, or hp_filter=0 for none."


def _other_start(statements: Sequence[Statement]) -> Iterator[Unfollowed]:
    """For a forecast from data: where the file's `forecast` command starts instead."""
    keywords = [statement.keyword for statement in statements]
    if "forecast" not in keywords:
        return
    command = keywords.index("forecast")
    last = next((s for s in reversed(statements[:command]) if s.keyword in _SETS_START), None)
    if last is None:
        message = (
            f"{statements[command].head.place}: this forecast command starts from the steady "
            "state, but the result starts from the file's data. To choose, pass "
            "start='steady state' or start='data'."
        )
        yield Unfollowed("", ("start without data",), message)
    # Left to itself, smoother2histval takes the end of the data too.
    elif last.keyword != "smoother2histval" or re.search("period|file|vars", last.head.text):
        remedy = "pass" if last.keyword == "histval" else "write its values in histval and pass"
        message = (
            f"{last.head.place}: this {last.keyword} is not followed, as the forecast starts from "
            f"the data. To follow it, {remedy} start='histval'; to keep the data, start='data'."
        )
        yield Unfollowed("", ("start",), message)
