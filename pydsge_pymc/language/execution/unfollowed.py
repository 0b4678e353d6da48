"""What a file's commands ask for that would change a result, and that we do not do.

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
_UNFILTERED = ("moments",), "These moments are of the unfiltered series."
_NOT_DONE = {
    "hp_filter": _UNFILTERED,
    "one_sided_hp_filter": _UNFILTERED,
    "bandpass_filter": _UNFILTERED,
    "relative_irf": (("responses",), "Responses are to the shock that size= sets, not in percent."),
}
_ASSIGNED_OPTION = re.compile(r"options_\.(\w+)\s*=\s*(.*)", re.S)
_DEFAULTS = {"first_obs": 1, "lik_init": 1}


def unfollowed(
    statements: Sequence[Statement], options: Options, *, linear: bool
) -> tuple[Unfollowed, ...]:
    found: dict[tuple[str, tuple[str, ...]], Unfollowed] = {}
    for statement in statements:
        for name, value in _options_of(statement).items():
            for topics, outcome in _outcomes(statement, name, value, options, linear):
                written = f"{name}={value}" if value else name
                message = f"{statement.head.place}: {written} is not followed. {outcome}"
                found.setdefault((name, topics), Unfollowed(name, topics, message))
    keywords = {statement.keyword for statement in statements}
    for statement in statements if "forecast" in keywords else ():
        has_path = any(row.text.lower().startswith("periods") for row in statement.rows)
        if statement.keyword == "histval" or (statement.keyword == "shocks" and has_path):
            message = (
                f"{statement.head.place}: the values of this {statement.keyword} block are not "
                "followed. Forecasts start from the data, and know of no announced path."
            )
            found.setdefault((statement.keyword, ()), Unfollowed("", ("forecast",), message))
    return tuple(found.values())


def _options_of(statement: Statement) -> dict[str, str]:
    if statement.keyword == MATLAB and (match := _ASSIGNED_OPTION.fullmatch(statement.head.text)):
        return {match[1]: match[2].strip()} if match[1] in (*_NOT_DONE, "order") else {}
    try:
        return command_options(statement.head) if statement.keyword in _TOPICS else {}
    except ModelError:
        # Past the point where the model is taken, a fault of syntax stops nothing.
        return {}


def _outcomes(
    statement: Statement, name: str, value: str, taken: Options, linear: bool
) -> Iterator[tuple[tuple[str, ...], str]]:
    topics = _TOPICS.get(statement.keyword, _DYNAMICS)
    if name in _NOT_DONE and value != "0":
        yield _NOT_DONE[name]
    elif name == "order" and value != "1" and not linear:
        yield topics, "These results are of the first-order solution."
    elif name in HONOURED - {"mode_file"}:
        own = Options(taken.folder)
        own.read(name, value, statement.head.place)
        followed = taken.honoured.get(name, _DEFAULTS.get(name, 0))
        if name not in taken.refused and own.honoured.get(name) != followed:
            yield (
                topics,
                (
                    "The options are those of the file's first estimation, or without one of its "
                    "first stoch_simul. For others, use model.likelihood(data, ...) as the model."
                ),
            )
