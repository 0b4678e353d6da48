"""Run MATLAB code: find the function behind a name, and call it.

Nothing here reaches outside the machine, except to read a project's code and data files.
"""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from pydsge_pymc.matlab.control import Executor
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.ignored import OUTSIDE, WITHOUT_EFFECT
from pydsge_pymc.matlab.library.loading import note_copy
from pydsge_pymc.matlab.library.table import (
    ALSO_VARIABLES,
    BUILTINS,
    CERTAIN,
    SOLVERS,
    apply,
    undefined,
)
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.statements import parse_short_source, parse_source
from pydsge_pymc.matlab.parsing.syntax import Function, Source
from pydsge_pymc.matlab.random_numbers import RandomNumbers
from pydsge_pymc.matlab.symbolic.branches import Jump
from pydsge_pymc.matlab.symbolic.tracing import Trace
from pydsge_pymc.matlab.values import Cell, Handle, Opaque, Rules, Value, settled, text

MOST_CALL_NESTING = 40


class Machine(Executor):
    """`extras` are further functions, such as Dynare's. Random numbers need an `rng`."""

    def __init__(
        self,
        project: Project,
        base: Frame,
        rules: Rules | None = None,
        *,
        trace: Trace | None = None,
        extras: Mapping[str, Builtin] | None = None,
        rng: RandomNumbers | None = None,
    ) -> None:
        super().__init__(rules or Rules(), base, trace)
        self.project, self.extras, self.rng = project, extras or {}, rng
        self.folder = "."  # the current one, from the project's
        self.search_path: list[str] = []
        # The calls that would have reached outside, each with its place.
        self.not_carried_out: dict[str, str] = {}
        self._depth = 0

    def continue_from(self, other: "Machine") -> None:
        """Take copies of what earlier code has left, other than its base workspace."""
        self.globals.update(other.globals)
        self.written.update(other.written)
        self.folder, self.search_path = other.folder, other.search_path

    @contextmanager
    def running(self) -> Iterator[None]:
        """Around each use from outside. All that can go wrong becomes a `MatlabError`."""
        try:
            with np.errstate(all="ignore"):
                yield
        except Jump:
            pass
        except RecursionError:
            fault = MatlabError("it is nested too deeply")
            fault.has_interrupted = True
            raise self.located(fault) from None

    def call_name(self, name: str, arguments: Callable[[], list[Value]], count: int) -> list[Value]:
        frame = self.frame
        for k, (function, _) in enumerate(frame.enclosing):
            if name in function.nested:
                callee = Frame(frame.file, frame.functions, enclosing=frame.enclosing[k:])
                return self._call_function(function.nested[name], callee, arguments(), count)
        if name in frame.functions:
            callee = Frame(frame.file, frame.functions)
            return self._call_function(frame.functions[name], callee, arguments(), count)
        # Projects often hold a copy of a solver, which ours must replace to be traced.
        if name not in SOLVERS and name not in self.extras and (found := self.find(name)):
            return self.call_file(*found, arguments(), count)
        if count == 0 and name not in self.extras and (name in WITHOUT_EFFECT or name in OUTSIDE):
            if name in OUTSIDE:
                self._note_outside(name, arguments)
            if name in BUILTINS:
                frame.variables.pop("ans", None)  # which would be out of date
            return []
        builtin, doubt = self.extras.get(name) or BUILTINS.get(name), frame.doubt()
        if builtin is None:
            if name in OUTSIDE:
                self._note_outside(name, arguments)
                raise MatlabError(f"'{name}' is never carried out")
            if doubt and count:
                return [doubt] * count
            raise undefined(name)
        given = arguments()
        if doubt and count and name not in CERTAIN and (not given or name in ALSO_VARIABLES):
            return [doubt] * count
        return apply(name, builtin, Call(self, count), given)

    def _note_outside(self, name: str, arguments: Callable[[], list[Value]]) -> None:
        self.not_carried_out.setdefault(name, self.place)
        if name in ("copyfile", "movefile"):
            with suppress(MatlabError):  # the notice above then has to do
                note_copy(Call(self, 0), *arguments()[:2])

    def find(self, name: str) -> tuple[str, Source] | None:
        """The file that MATLAB would run for a name."""
        self.rules.spend(len(self.search_path) / 5)
        for folder in (self.folder, *self.search_path):
            file = _file_of(folder, name)
            if (source := self.project.source(file)) is not None:
                return file, source
        return None

    def reachable(self, files: Iterable[str]) -> set[str]:
        """These files, and those that they name. The project then holds them all."""
        found, waiting, seen = set(files), [*files], set[str]()
        while waiting:
            code = re.sub("(?m)^[ \t]*%.*", "", self.project.code[waiting.pop()])
            words = set(re.findall(r"[A-Za-z]\w*", code)) - seen - SOLVERS
            seen |= words
            for folder, word in product((self.folder, *self.search_path), words):
                file = _file_of(folder, word)
                with suppress(MatlabError):
                    if file not in found and self.project.text(file) is not None:
                        found.add(file)
                        waiting.append(file)
        return found

    def call(self, function: Value, arguments: Sequence[Value], count: int = 1) -> list[Value]:
        """Call a handle, or a function by its name."""
        function = settled(function)
        if not isinstance(function, Handle):
            function = self.handle(syntax.FunctionName(text(function)[:200]))
        tree, callee = function.function, function.frame
        if isinstance(tree, syntax.FunctionName):
            # The caller's frame stays on top, so that `evalin` and scripts find it.
            with self._as_code_of(callee.file, callee.functions, callee):
                self.rules.spend(3)
                return self.call_name(tree.name, lambda: [*arguments], count)
        self.rules.spend(len(callee.variables) / 20)
        callee = replace(callee, variables=callee.variables.copy(), links={})
        _bind(callee, tree.inputs, arguments)
        with self.entering(callee):
            return self.values(tree.body, count)

    def call_file(
        self, file: str, source: Source, arguments: Sequence[Value], count: int
    ) -> list[Value]:
        if source.main is not None:
            return self._call_function(source.main, Frame(file, source.functions), arguments, count)
        if (arguments or count) and not _is_unreadable(source):
            raise MatlabError(f"{file} is a script, so it takes and gives no values")
        with self._as_code_of(file, source.functions, self.frame), self.entering(self.frame):
            self._run_body(source.body)
        return []

    def evaluate_text(self, code: str, count: int) -> list[Value]:
        """What `eval` does."""
        self.rules.spend(5 + len(code))
        source = (parse_short_source if len(code) < 200 else parse_source)(code)
        with self.entering(self.frame), _interruptible():
            self.is_in_text = True
            if not count:
                self.execute(source.body)
                return []
            if len(source.body) != 1 or not isinstance(source.body[0], syntax.Evaluation):
                raise MatlabError("this text is not one expression")
            try:
                return self.values(source.body[0].value, count)
            except MatlabError as fault:
                return [self.deferred(fault)] * count

    @contextmanager
    def entering(self, frame: Frame) -> Iterator[None]:
        outer = self.frame, self.line, self.is_in_text, self.subscripted
        is_new = all(each is not frame for each in self.stack)
        if self._depth >= MOST_CALL_NESTING:
            raise MatlabError(f"calls nest deeper than the limit of {MOST_CALL_NESTING}")
        self.rules.spend(5)
        self._depth, self.frame, self.subscripted = self._depth + 1, frame, None
        self.stack += [frame] * is_new
        try:
            yield
        finally:
            self._depth -= 1
            del self.stack[len(self.stack) - is_new :]
            self.frame, self.line, self.is_in_text, self.subscripted = outer

    @contextmanager
    def _as_code_of(
        self, file: str, functions: Mapping[str, Function], within: Frame
    ) -> Iterator[None]:
        frame = self.frame
        outer = frame.file, frame.functions, frame.enclosing
        frame.file, frame.functions, frame.enclosing = file, functions, within.enclosing
        try:
            yield
        finally:
            frame.file, frame.functions, frame.enclosing = outer

    def _run_body(self, body: Sequence[syntax.Statement]) -> None:
        self.is_in_text = False
        with _interruptible():
            self.branching.to_the_end(self.trace, partial(self.execute, body), in_try=self.in_try)

    def _call_function(
        self, function: Function, callee: Frame, arguments: Sequence[Value], count: int
    ) -> list[Value]:
        own = {*function.inputs, *function.outputs}
        for outer, frame in reversed(callee.enclosing):
            shared = (outer.words | frame.variables.keys()) - own
            callee.links |= {name: frame.home(name) for name in shared}
            self.rules.spend(len(shared) / 10)
        callee.enclosing = ((function, callee), *callee.enclosing)
        callee.inputs, callee.outputs = len(arguments), count
        _bind(callee, function.inputs, arguments)
        with self.entering(callee):
            self._run_body(function.body)
        results = [(name, callee.get(name)) for name in function.outputs]
        if function.outputs[-1:] == ["varargout"] and isinstance(rest := results.pop()[1], Cell):
            results += [("varargout", item) for item in rest.items]
        unset = f"{function.name} in {callee.file} does not set its output"
        return [
            Opaque(MatlabError(f"{unset} '{name}'")) if value is None else value
            for name, value in results[: max(count, 1)]
        ]


@contextmanager
def _interruptible() -> Iterator[None]:
    try:
        yield
    except MatlabError as fault:
        fault.has_interrupted = True
        raise


def _file_of(folder: str, name: str) -> str:
    return f"{name}.m" if folder == "." else posixpath.join(folder, f"{name}.m")


def _is_unreadable(source: Source) -> bool:
    return len(source.body) == 1 and isinstance(source.body[0][0], syntax.Unreadable)


def _bind(frame: Frame, names: Sequence[str], arguments: Sequence[Value]) -> None:
    if names and names[-1] == "varargin":
        arguments = [*arguments[: len(names) - 1], Cell.row(arguments[len(names) - 1 :])]
        names = [*names[: len(arguments) - 1], "varargin"]
    if len(arguments) > len(names):
        raise MatlabError("a function here is given more arguments than it takes")
    frame.variables.update(zip(names, arguments))
