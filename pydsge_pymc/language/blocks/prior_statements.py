"""Priors written as `rho.prior(...)`, with `rho.options(...)` and their copying forms.

Dynare 5.3 reads them and then estimates without them, so `estimated_params` goes first.
"""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from lark import Token

from pydsge_pymc.errors import ModelError, listing, suggestion
from pydsge_pymc.language.arithmetic import scalar
from pydsge_pymc.language.blocks.estimated_params import SHAPES, EstimatedRows
from pydsge_pymc.language.blocks.paths import items
from pydsge_pymc.language.blocks.prior_modes import mean_from_mode
from pydsge_pymc.language.blocks.shocks import shock_names
from pydsge_pymc.language.declaration import Estimated
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import PARAMETER, VARIABLE
from pydsge_pymc.language.syntax.parser import parse
from pydsge_pymc.language.syntax.statements import command_options
from pydsge_pymc.language.workspace import Unknown, Workspace

_SUBJECT = r"(\w+(?:\s*\([\w\s,]+\))?)"
_STATEMENT = re.compile(rf"{_SUBJECT}\.(prior|options)\s*(?:(\(.*\))|=\s*{_SUBJECT}\.\2)", re.S)
_FIELDS = {
    "prior": ("shape", "mean", "mode", "stdev", "variance", "domain", "shift", "truncate"),
    "options": ("init", "bounds", "jscale"),
}
_ENDLESS = (-math.inf, math.inf)


class _Stated(NamedTuple):
    row: Estimated
    fault: str = ""


@dataclass
class PriorStatements:
    # By "prior" or "options", and the name in results.
    stated: dict[tuple[str, str], _Stated] = field(default_factory=dict)
    pairs: dict[str, tuple[str, str]] = field(default_factory=dict)
    fault: str = ""

    def copy(self) -> "PriorStatements":
        return PriorStatements(self.stated.copy(), self.pairs.copy(), self.fault)

    def read(self, code: Passage, workspace: Workspace) -> None:
        try:
            if not (match := _STATEMENT.fullmatch(code.text)):
                raise code.error(
                    f"'{code.excerpt()}' sets subsamples or a joint prior, which is not "
                    "supported. Give each parameter one prior for the whole sample."
                )
            name = self._name(match[1], code, workspace)
            source = match[4] and self._name(match[4], code, workspace)
        except ModelError as fault:
            self.fault = self.fault or str(fault)
            return
        kind, row = match[2], Estimated(name, str(code.place))
        try:
            if not source:
                fields = _Fields(kind, code._replace(text=match[3]), workspace)
                stated = _Stated(fields.prior(row) if kind == "prior" else fields.options(row))
            elif (kind, source) in self.stated:
                stated = self.stated[kind, source]
            else:
                raise code.error(f"{match[4]}.{kind} is not set above. Set it before copying it.")
        except ModelError as fault:
            stated = _Stated(row, str(fault))
        self.stated[kind, name] = stated._replace(row=stated.row._replace(name=name))

    def joined(self, block: EstimatedRows) -> EstimatedRows:
        """The rows of `estimated_params`, with these priors where it has none."""
        result = block.copy()
        if self.fault:
            result.faults["prior"] = self.fault
        for (kind, written), (own, fault) in sorted(self.stated.items(), key=_priors_first):
            name = self._as_in(block, written)
            if name in block.rows and block.rows[name].shape:
                continue
            if fault:
                result.faults.setdefault("prior", fault)
            if kind == "prior" and written in self.pairs:
                result.pairs.setdefault(name, self.pairs[written])
            if kind == "prior" or name in result.rows:
                result.rows[name] = _laid_over(result.rows.get(name, own), own, kind)
        return result

    def notices(self, block: EstimatedRows) -> list[str]:
        """Where the statements meet `estimated_params`, or do nothing."""
        rows, outcomes = self.joined(block).rows, dict[str, list[Estimated]]()
        for (_, written), (own, _) in self.stated.items():
            name = self._as_in(block, written)
            if name in block.rows and block.rows[name].shape:
                outcome = "as in Dynare, estimated_params overrides the statement for {}"
            elif name not in rows:
                outcome = "the options of {} are unused without a prior"
            elif block.rows:
                outcome = "the statement for {} is followed, although Dynare 5.3 ignores it"
            else:
                continue
            outcomes.setdefault(outcome, []).append(own)
        return [
            f"{own[0].place}: {outcome.format(listing(dict.fromkeys(r.name for r in own)))}. "
            "Write all priors in estimated_params, or all as statements."
            for outcome, own in outcomes.items()
        ]

    def _as_in(self, block: EstimatedRows, name: str) -> str:
        turned = "corr_{1}_{0}".format(*self.pairs[name]) if name in self.pairs else name
        return turned if turned in block.rows else name

    def _name(self, subject: str, code: Passage, workspace: Workspace) -> str:
        symbols = workspace.symbols
        word, *tokens = (Token("NAME", each) for each in re.findall(r"\w+", subject))
        if not tokens:
            return symbols.require(word, code, PARAMETER)
        if (word.lower(), len(tokens)) not in (("std", 1), ("corr", 2)):
            raise code.error(f"'{subject}' is not a parameter, std(shock) or corr(shock, shock).")
        names = shock_names(tokens, code, symbols)
        if symbols.kinds[names[0]] == VARIABLE and not set(names) <= set(symbols.observables):
            raise code.error(
                f"'{subject}' is of a variable that is not observed. Add it to varobs."
            )
        if len(names) == 1:
            return f"stderr_{names[0]}"
        a, b = reversed(names) if "corr_{1}_{0}".format(*names) in self.pairs else names
        self.pairs[f"corr_{a}_{b}"] = (a, b)
        return f"corr_{a}_{b}"


def _priors_first(item: tuple[tuple[str, str], _Stated]) -> bool:
    return item[0][0] != "prior"


def _laid_over(row: Estimated, own: Estimated, kind: str) -> Estimated:
    return (own if kind == "prior" else row)._replace(
        name=row.name,
        start=row.start if math.isnan(own.start) else own.start,
        lower=max(row.lower, own.lower),
        upper=min(row.upper, own.upper),
    )


class _Fields:
    """What stands in the parentheses of one statement."""

    def __init__(self, kind: str, code: Passage, workspace: Workspace) -> None:
        self.code, self.workspace, self.texts = code, workspace, command_options(code)
        if others := [name for name in self.texts if name not in _FIELDS[kind]]:
            raise code.error(
                f"'{others[0]}' is not supported in .{kind}(...), which may have "
                f"{listing(_FIELDS[kind])}.{suggestion(others[0], _FIELDS[kind])} Remove it."
            )

    def options(self, row: Estimated) -> Estimated:
        lower, upper = self._ends("bounds")
        return row._replace(start=self._number("init"), lower=lower, upper=upper)

    def prior(self, row: Estimated) -> Estimated:
        texts, error = self.texts, self.code.error
        if not (shape := SHAPES.get(f"{texts.get('shape', '').lower()}_pdf")):
            known = listing(name.removesuffix("_pdf") for name in SHAPES)
            written = texts.get("shape", "")
            raise error(f"a prior with shape={written} is not supported. Use one of {known}.")
        for one, other in (("mean", "mode"), ("stdev", "variance")):
            if (one in texts) == (other in texts):
                raise error(f"the prior of '{row.name}' needs either {one} or {other}. Give one.")
        spread = self._number("stdev" if "stdev" in texts else "variance")
        if not spread > 0:
            raise error(f"the prior of '{row.name}' needs a positive stdev or variance.")
        sd, mean = spread if "stdev" in texts else math.sqrt(spread), self._number("mean")
        p3, p4 = self._support(shape, mean, sd)
        if "mode" in texts and math.isnan(
            mean := mean_from_mode(shape, self._number("mode"), sd, p3, p4)
        ):
            raise error(f"no {shape} prior has this mode and spread. Give its mean instead.")
        lower, upper = self._ends("truncate")
        return row._replace(shape=shape, mean=mean, sd=sd, p3=p3, p4=p4, lower=lower, upper=upper)

    def _support(self, shape: str, mean: float, sd: float) -> tuple[float, float]:
        """The third and fourth parameters of a row of `estimated_params`."""
        low, high = self._ends("domain")
        if "shift" in self.texts:
            if "domain" in self.texts or shape in ("normal", "uniform", "beta"):
                raise self.code.error(
                    "shift moves a gamma, inverse gamma or Weibull prior without a domain. "
                    "Remove it here."
                )
            return self._number("shift"), math.nan
        if "domain" not in self.texts or (shape == "normal" and (low, high) == _ENDLESS):
            return math.nan, math.nan
        ends = 0 if shape == "normal" else 2 if shape in ("beta", "uniform") else 1
        if (math.isfinite(low), math.isfinite(high)) != (ends > 0, ends > 1):
            raise self.code.error(
                f"a {shape} prior cannot have domain={self.texts['domain']}. To cut it off, use "
                "truncate."
            )
        # The moments are required, and people round them.
        gap = max(abs(mean - (low + high) / 2), abs(sd - (high - low) / math.sqrt(12)))
        if shape == "uniform" and gap > 0.005 * (high - low):
            raise self.code.error(
                f"a uniform prior on this domain has mean={(low + high) / 2:.4g} and "
                f"stdev={(high - low) / math.sqrt(12):.4g}. Correct those, or the domain."
            )
        return low, high if ends == 2 else math.nan

    def _ends(self, name: str) -> tuple[float, float]:
        if name not in self.texts:
            return _ENDLESS
        ends = [self._value(text) for text in items(self.texts[name].strip("[]"))]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise self.code.error(f"{name} must be two rising numbers, as in [0, 1].")
        return ends[0], ends[1]

    def _number(self, name: str) -> float:
        return self._value(self.texts[name]) if name in self.texts else math.nan

    def _value(self, text: str) -> float:
        tree = parse(self.code._replace(text=f"value = {text}"), "assignment").children[1]
        if isinstance(value := scalar(tree, self.code, self.workspace), Unknown):
            raise value.refusal(f"the prior at {self.code.place}", "Write the number there.")
        return value
