"""Run both sides of a condition that cannot be decided, and merge what they leave.

Where the condition depends on parameters, a number that differs becomes a choice between two
formulas. Where it could not be evaluated, whatever differs is unknown too.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pydsge_pymc.expressions.graph import Node
from pydsge_pymc.matlab.errors import MatlabError, Raised, Untraceable
from pydsge_pymc.matlab.frames import Variables
from pydsge_pymc.matlab.symbolic.tracing import Trace, Traced
from pydsge_pymc.matlab.values import (
    Cell,
    Opaque,
    Pending,
    Rules,
    Value,
    from_array,
    grid_of,
    is_number,
    objects,
    settled,
    shape_of,
    size_of,
)

State = list[Variables]
Condition = Traced | Opaque


class Jump(Exception):
    """Leave the statements at hand, for `break`, `continue` or `return`."""

    def __init__(self, word: str) -> None:
        self.word = word


class DeadEnd(Exception):
    """Every way here has returned or failed."""


class Exit(NamedTuple):
    """A `return` that is reached only for some parameters."""

    path: Node
    state: State


class Branching:
    """`homes` gives every dictionary of variables that running code could change."""

    def __init__(self, rules: Rules, homes: Callable[[], Sequence[Variables]]) -> None:
        self.rules, self.homes = rules, homes
        self.exits: list[Exit] = []

    def _saved(self) -> State:
        state = [variables.copy() for variables in self.homes()]
        self.rules.spend(sum(map(len, state)) / 20)
        return state

    def _restore(self, state: State) -> None:
        for variables, saved in zip(self.homes(), state):
            variables.clear()
            variables.update(saved)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Around code that is to leave no variable changed."""
        before = self._saved()
        try:
            yield
        finally:
            self._restore(before)

    def _merged_states(self, condition: Condition, first: State, second: State) -> State:
        return [merged(self.rules, condition, *pair) for pair in zip(first, second)]

    def undecided(self, condition: Opaque, sides: Sequence[Callable[[], None]]) -> None:
        before, ends, exits = self._saved(), [], len(self.exits)
        for side in sides:
            self._restore(before)
            try:
                side()
            except (Jump, Raised, DeadEnd):
                condition.get()
            ends.append(self._saved())
        if len(self.exits) > exits:
            condition.get()
        self._restore(self._merged_states(condition, *ends))

    def traced(self, test: Traced, sides: Sequence[Callable[[], None]], *, in_try: bool) -> None:
        trace, before, ends = test.trace, self._saved(), []
        outer, exits = trace.path, len(self.exits)
        trace.note_switches(test.node)
        for holds, side in zip((test.node, trace.negation(test.node)), sides):
            self._restore(before)
            trace.path = trace.both(outer, holds)
            try:
                side()
                ends.append(Exit(trace.path, self._saved()))
            except Jump as jump:
                if jump.word != "return":
                    raise Untraceable("the end of a loop depends on the parameters") from None
                self.exits.append(Exit(trace.path, self._saved()))
            except Raised as error:
                if in_try:
                    raise Untraceable("whether 'try' fails depends on the parameters") from None
                trace.failures.append((trace.path, error))
            except DeadEnd:
                pass
        if not ends:
            raise DeadEnd
        # An error ends the whole run, so only a return narrows the path of what follows.
        trace.path = (
            outer if len(self.exits) == exits else trace.either(ends[0].path, ends[-1].path)
        )
        both = len(ends) == 2
        self._restore(
            self._merged_states(test, ends[0].state, ends[1].state) if both else ends[0][1]
        )

    def to_the_end(self, trace: Trace | None, body: Callable[[], None], *, in_try: bool) -> None:
        """Run a function or script, and join up the ways in which it returns."""
        outer, path, is_dead = self.exits, trace.path if trace else 0, False
        exits = self.exits = []
        try:
            body()
        except Jump:
            pass
        except (Raised, DeadEnd) as error:
            if not (trace and exits):
                raise
            if isinstance(error, Raised):
                if in_try:
                    raise Untraceable("whether 'try' fails depends on the parameters") from None
                trace.failures.append((trace.path, error))
            is_dead = True
        finally:
            self.exits = outer
        if trace and exits:
            state = exits.pop().state if is_dead else self._saved()
            for each in reversed(exits):
                state = self._merged_states(Traced(trace, each.path), each.state, state)
            self._restore(state)
            trace.path = path


def merged(rules: Rules, condition: Condition, a: Value, b: Value) -> Value:
    """`a` where the condition holds, and else `b`. None stands for no variable."""
    if a is b or (type(a) is type(b) and isinstance(a, float | str) and a == b):
        return a
    rules.spend(1)
    if a is None or b is None:
        # To use a variable where it was not set would be an error.
        return condition if isinstance(condition, Opaque) else b if a is None else a
    a, b = map(_settled_if_known, (a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        rules.spend(len(a) / 10)
        if isinstance(condition, Traced):
            condition.trace.partly_set |= a.keys() ^ b.keys()
        return {name: merged(rules, condition, a.get(name), b.get(name)) for name in a | b}
    if isinstance(a, Cell) and isinstance(b, Cell) and a.shape == b.shape:
        return Cell(a.shape, tuple(merged(rules, condition, *x) for x in zip(a.items, b.items)))
    if is_number(a) and is_number(b) and shape_of(a) == shape_of(b) and size_of(a) != 1:
        rules.spend(size_of(a))
        pairs = zip(a.ravel().tolist(), b.ravel().tolist())
        return from_array(objects(merged(rules, condition, *x) for x in pairs).reshape(a.shape))
    return condition if isinstance(condition, Opaque) else _chosen(rules, condition, a, b)


def _settled_if_known(value: Value) -> Value:
    try:
        return settled(value)
    except MatlabError as fault:
        return Opaque(fault)


def _chosen(rules: Rules, condition: Traced, a: Value, b: Value) -> Value:
    trace = condition.trace
    if all(is_number(each) and size_of(each) == 1 for each in (a, b)):
        return trace.value(trace.select(condition.node, trace.node(a), trace.node(b)))
    fault: MatlabError = Untraceable("the size or kind of a value depends on the parameters")
    for lost, kept in ((a, b), (b, a)):
        fault = lost.fault if isinstance(lost, Opaque) else fault
        if is_number(kept) and size_of(kept) and (isinstance(lost, Pending) or not size_of(lost)):
            # It may yet turn out that the lost value belongs to a run that fails.
            gap = from_array(np.full(grid_of(kept).shape, Traced(trace, trace.gap(fault)), object))
            return merged(rules, condition, *((gap, b) if lost is a else (a, gap)))
    return Opaque(fault)
