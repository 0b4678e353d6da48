"""The `estimated_params` block and those that amend it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pydsge_pymc.errors import suggestion, warn
from pydsge_pymc.language.arithmetic import scalar
from pydsge_pymc.language.blocks.shocks import shock_names
from pydsge_pymc.language.declaration import Estimated
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import PARAMETER, VARIABLE
from pydsge_pymc.language.syntax.parser import Syntax, parse
from pydsge_pymc.language.syntax.statements import Statement, command_options
from pydsge_pymc.language.workspace import Unknown, Workspace

SHAPES = {
    "normal_pdf": "normal",
    "gamma_pdf": "gamma",
    "beta_pdf": "beta",
    "uniform_pdf": "uniform",
    "weibull_pdf": "weibull",
    "inv_gamma_pdf": "inv_gamma",
    "inv_gamma1_pdf": "inv_gamma",
    "inv_gamma2_pdf": "inv_gamma2",
}


@dataclass
class EstimatedRows:
    rows: dict[str, Estimated] = field(default_factory=dict)
    pairs: dict[str, tuple[str, str]] = field(default_factory=dict)  # of each corr_ row
    use_calibration: bool = False
    # Faults that stop an estimation, but not a solution.
    faults: dict[str, str] = field(default_factory=dict)
    # Whether an estimation has run since the last `estimated_params` block.
    spent: bool = False

    def copy(self) -> "EstimatedRows":
        rows, pairs, faults = self.rows.copy(), self.pairs.copy(), self.faults.copy()
        return replace(self, rows=rows, pairs=pairs, faults=faults)

    def read(self, block: Statement, workspace: Workspace) -> None:
        options = command_options(block.head)
        self.use_calibration |= "use_calibration" in options
        if block.keyword == "estimated_params" and self._starts_afresh(block, workspace):
            self.rows.clear()
        elif block.keyword == "estimated_params" and self.rows:
            warn(
                f"{block.head.place}: this estimated_params block adds to the one before it, "
                "as in Dynare 6. Dynare 5 and older would keep only the last block."
            )
        self.spent &= block.keyword != "estimated_params"
        seen = set()
        for row in block.rows:
            subject, *fields = parse(row, "fields_row").children
            if subject.children[0] == "dsge_prior_weight":
                self.faults["dsge_var"] = f"{row.place}: DSGE-VAR estimation is not supported."
                continue
            name = self._name(subject, row, workspace)
            if name is None:
                continue
            if name in seen:
                raise row.error(f"'{name}' is in {block.keyword} twice. Remove one row.")
            seen.add(name)
            if block.keyword == "estimated_params":
                self.rows[name] = self._row(name, fields, row, workspace)
            elif name in self.rows:
                self._amend(block.keyword, name, self._numbers(fields, row, workspace), row)
            else:
                warn(f"{row.place}: '{name}' is not in estimated_params, so this row is unused.")

    def _starts_afresh(self, block: Statement, workspace: Workspace) -> bool:
        """Dynare 6 adds blocks up but refuses a name twice, so a file that has one is older."""
        subjects = (parse(row, "fields_row").children[0] for row in block.rows)
        return "overwrite" in command_options(block.head) or (
            self.spent
            and any(
                self._name(subject, row, workspace) in self.rows
                for subject, row in zip(subjects, block.rows)
                if subject.children[0] != "dsge_prior_weight"
            )
        )

    def _name(self, subject: Syntax, row: Passage, workspace: Workspace) -> str | None:
        symbols = workspace.symbols
        if subject.data == "parameter":
            return symbols.require(subject.children[0], row, PARAMETER)
        names = shock_names(subject.children, row, symbols)
        if symbols.kinds[names[0]] == VARIABLE and not set(names) <= set(symbols.observables):
            self.faults["varobs"] = (
                f"{row.place}: a measurement error is estimated for a variable that is not "
                "observed. Add it to varobs, or remove the row."
            )
            return None
        if subject.data == "stderr":
            return f"stderr_{names[0]}"
        a, b = names
        if self.pairs.get(f"corr_{b}_{a}") == (b, a):
            a, b = b, a
        self.pairs[f"corr_{a}_{b}"] = (a, b)
        return f"corr_{a}_{b}"

    def _numbers(
        self, fields: Sequence[Syntax | None], row: Passage, workspace: Workspace
    ) -> list[float]:
        numbers = []
        for tree in fields:
            value = math.nan if tree is None else scalar(tree, row, workspace)
            if isinstance(value, Unknown):
                refusal = value.refusal(f"the row at {row.place}", "Write the number in the row.")
                self.faults.setdefault("estimated_params", str(refusal))
            numbers.append(math.nan if isinstance(value, Unknown) else value)
        return numbers

    def _row(
        self, name: str, fields: Sequence[Syntax | None], row: Passage, workspace: Workspace
    ) -> Estimated:
        """name [, start [, lower, upper]] [, shape, mean, sd [, p3 [, p4 [, scale]]]]"""
        words = [str(f.children[0]).lower() if f and f.data == "name" else "" for f in fields]
        split = next((i for i, word in enumerate(words) if word.endswith("_pdf")), len(fields))
        shape = words[split] if split < len(fields) else ""
        if shape and shape not in SHAPES:
            raise row.error(
                f"the prior '{shape}' is unknown.{suggestion(shape, SHAPES)} "
                f"Use one of {', '.join(SHAPES)}."
            )
        prior = self._numbers(fields[split + 1 :], row, workspace)
        if split not in (0, 1, 3) or (shape and not 2 <= len(prior) <= 5):
            raise row.error(
                f"the row '{row.excerpt()}' has the wrong number of fields. Write "
                "'name, [start, [lower, upper,]] shape_pdf, mean, sd [, p3, p4]', or leave out "
                "the prior for maximum likelihood."
            )
        start, lower, upper = [*self._numbers(fields[:split], row, workspace), *[math.nan] * 3][:3]
        mean, sd, p3, p4 = [*prior, *[math.nan] * 4][:4]
        estimated = Estimated(name, str(row.place), start, shape=SHAPES.get(shape, ""))
        return _bounded(estimated._replace(mean=mean, sd=sd, p3=p3, p4=p4), lower, upper)

    def _amend(self, keyword: str, name: str, numbers: list[float], row: Passage) -> None:
        if keyword == "estimated_params_init" and len(numbers) == 1:
            self.rows[name] = self.rows[name]._replace(start=numbers[0])
        elif keyword == "estimated_params_bounds" and len(numbers) == 2:
            self.rows[name] = _bounded(self.rows[name], *numbers)
        elif keyword == "estimated_params_remove" and not numbers:
            del self.rows[name]
        else:
            raise row.error(f"'{row.excerpt()}' has the wrong number of fields for {keyword}.")


def _bounded(row: Estimated, lower: float, upper: float) -> Estimated:
    return row._replace(
        lower=-math.inf if math.isnan(lower) else lower,
        upper=math.inf if math.isnan(upper) else upper,
    )
