"""Carry out statements: assignments, choices and loops."""

from collections.abc import Iterator, Sequence
from functools import partial

from pydsge_pymc.matlab import indexing, operators
from pydsge_pymc.matlab.assignment import DELETION, Assigner
from pydsge_pymc.matlab.errors import MatlabError, Raised, Untraceable
from pydsge_pymc.matlab.frames import Frame, Variables
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.syntax import Branch, Expression, Statement
from pydsge_pymc.matlab.symbolic.branches import Branching, Jump
from pydsge_pymc.matlab.symbolic.tracing import Trace, Traced
from pydsge_pymc.matlab.values import (
    EMPTY,
    OTHER_FIELDS,
    Cell,
    Opaque,
    Rules,
    Value,
    is_text,
    settled,
    shape_of,
    size_of,
    text,
)


class Executor(Assigner):
    def __init__(self, rules: Rules, base: Frame, trace: Trace | None) -> None:
        super().__init__(rules, base)
        self.trace = trace
        self.stack = [base]
        self.globals: Variables = {}
        self.persistents: Variables = {}
        # What the code would have written to each file. It stays in memory.
        self.written: Variables = {}
        self.branching = Branching(rules, self._homes)
        self.line = 0
        self.is_in_text = False  # that `eval` was given, whose lines are not the file's

    def _homes(self) -> list[Variables]:
        frames = (frame.variables for frame in self.stack)
        return [*frames, self.globals, self.persistents, self.written]

    @property
    def place(self) -> str:
        return f"{self.frame.file}, line {self.line}"

    def located(self, fault: MatlabError) -> MatlabError:
        if not fault.file and self.frame.file:
            fault.file = self.frame.file
            fault.line = self.line if self.is_in_text else fault.line or self.line
        return fault

    def deferred(self, fault: MatlabError) -> Opaque:
        return super().deferred(self.located(fault))

    def execute(self, body: Sequence[Statement]) -> None:
        for statement in body:
            self.line = self.line if self.is_in_text else statement.line
            if self.trace:
                self.trace.place = self.place
            try:
                self.rules.spend(2)
                self._statement(statement)
            except MatlabError as fault:
                self.located(fault)
                raise

    def _statement(self, statement: Statement) -> None:
        match statement:
            case syntax.Assignment():
                self._assign(statement.targets, statement.value)
            case syntax.Evaluation():
                self._evaluate(statement.value)
            case syntax.Choice(None, branches):
                self._choose(None, branches)
            case syntax.Choice(tree, branches) if tree is not None:
                self._choose(self.arguments([tree])[0], branches)
            case syntax.Loop():
                self._loop(statement)
            case syntax.Attempt():
                self._attempt(statement)
            case syntax.Keyword("global" | "persistent" as word, names):
                for name in names:
                    self.share(name, is_global=word == "global")
            case syntax.Keyword():
                raise Jump(statement.word)

    def share(self, name: str, *, is_global: bool = True) -> None:
        frame = self.frame
        owner = frame.enclosing[0][0].name if frame.enclosing else ""
        home = (
            (self.globals, name)
            if is_global
            else (self.persistents, f"{frame.file} {owner} {name}")
        )
        home[0].setdefault(home[1], frame.variables.pop(name, EMPTY))
        frame.links[name] = home

    def _evaluate(self, tree: Expression) -> None:
        base = tree.base if isinstance(tree, syntax.Access) else tree
        is_call = isinstance(base, syntax.Name) and self.frame.get(base.name) is None
        try:
            results = self.values(tree, 0)
        except MatlabError as fault:
            # Anything else is only shown.
            if is_call or isinstance(tree, syntax.Unreadable):
                raise
            self.deferred(fault)
        else:
            if results and not isinstance(tree, syntax.Name):
                self.frame.set("ans", results[0])

    def _assign(self, targets: Sequence[syntax.Target], tree: Expression) -> None:
        try:
            results = self.values(tree, len(targets))
            if len(results) < len(targets):
                raise MatlabError("the right side gives fewer values than the left side takes")
        except MatlabError as fault:
            results = [self.deferred(fault)] * len(targets)
        for (name, steps), result in zip(targets, results):
            is_emptied = isinstance(tree, syntax.Matrix) and not tree.rows and not tree.is_cell
            value = DELETION if is_emptied and steps and steps[-1].mark == "(" else result
            if steps:
                old = self.frame.get(name)
                value = self.assigned(self.frame.doubt() if old is None else old, steps, value)
            if name != "~":
                self.frame.set(name, value)

    def holds(self, subject: Value | None, test: Value) -> bool | Traced:
        """Whether a condition holds or, given the subject of a `switch`, a case."""
        if subject is None:
            return self.truth(test)
        result: Value = False
        matches: bool | Traced
        subject = settled(subject)
        subject = text(subject) if isinstance(subject, Cell) else subject
        for case in map(settled, test.items) if isinstance(test, Cell) else [test]:
            if is_text(subject) or is_text(case):
                self.rules.spend(1)
                matches = is_text(subject) and is_text(case) and text(subject) == text(case)
            elif not size_of(subject) or not size_of(case):
                matches = size_of(subject) == size_of(case)
            else:
                matches = self.truth(operators.binary(self.rules, "==", subject, case))
            result = operators.binary(self.rules, "|", result, matches)
        return self.truth(result)

    def condition(self, tree: Expression) -> Value:
        """After `if` and `while`, `|` and `&` too skip what a single logical has decided."""
        if not isinstance(tree, syntax.Chain) or tree.steps[-1][0] not in ("|", "&"):
            return self.value(tree)
        count = len(tree.steps)
        while count and tree.steps[count - 1][0] in ("|", "&"):
            count -= 1
        result = self.value(syntax.Chain(tree.first, tree.steps[:count]))
        for operator, operand in tree.steps[count:]:
            if result is not (operator == "|"):
                result = operators.binary(self.rules, operator, result, self.value(operand))
        return result

    def _choose(self, subject: Value | None, branches: Sequence[Branch]) -> None:
        for k, (test, body) in enumerate(branches):
            holds: bool | Traced | Opaque
            try:
                holds = test is None or self.holds(subject, self.condition(test))
            except MatlabError as fault:
                holds = self.deferred(fault)
            if holds is True:
                return self.execute(body)
            sides = [partial(self.execute, body), partial(self._choose, subject, branches[k + 1 :])]
            if isinstance(holds, Opaque):
                return self.branching.undecided(holds, sides)
            if isinstance(holds, Traced):
                for node in holds.trace.graph.reachable([holds.node]):
                    holds.trace.places.setdefault(node, self.place)
                    self.rules.spend(0.1)
                return self.branching.traced(holds, sides, in_try=self.in_try)
        return None

    def _loop(self, loop: syntax.Loop) -> None:
        for _ in self._for(loop) if loop.counter else self._while(loop):
            self.rules.spend(1)
            try:
                self.execute(loop.body)
            except Jump as jump:
                if jump.word == "return":
                    raise
                if jump.word == "break":
                    break

    def _while(self, loop: syntax.Loop) -> Iterator[None]:
        while holds := self.truth(self.condition(loop.head)):
            if isinstance(holds, Traced):
                raise Untraceable("the end of a loop depends on the parameters", loop.line)
            yield

    def _for(self, loop: syntax.Loop) -> Iterator[None]:
        for column in self.columns(self.value(loop.head)):
            self.frame.set(loop.counter, column)
            yield

    def columns(self, value: Value) -> Iterator[Value]:
        """What the counter of a `for` loop takes in turn."""
        for k in range(shape_of(value)[1] if size_of(value) else 0):
            rows = 1.0 if shape_of(value)[0] == 1 else slice(None)
            yield indexing.select(self.rules, value, [rows, k + 1.0])

    def _attempt(self, attempt: syntax.Attempt) -> None:
        outer, self.in_try = self.in_try, True
        try:
            self.execute(attempt.body)
        except Raised as error:
            self.in_try = outer
            if attempt.caught:
                rest = Opaque(MatlabError("of an error, only the message is evaluated"))
                self.frame.set(attempt.caught, {"message": str(error), OTHER_FIELDS: rest})
            self.execute(attempt.remedy)
        finally:
            self.in_try = outer
