"""MATLAB statements and files to trees.

A statement that is not understood becomes `Unreadable`, since a file may hold any code as long as
nothing that we need depends on it. Only blocks that do not match spoil a whole file.
"""

from collections.abc import Callable
from functools import lru_cache

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.parser import ExpressionParser
from pydsge_pymc.matlab.parsing.syntax import (
    Access,
    Constant,
    Expression,
    Name,
    Source,
    Statement,
    Target,
)
from pydsge_pymc.matlab.parsing.tokens import unquoted

MOST_BLOCK_NESTING = 40

_SEPARATORS = (";", ",", "\n")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_CLOSES_BODY = frozenset((*_ENDS, "elseif", "else", "case", "otherwise", "catch", "function"))
_DEPTH_CHANGE = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_UPDATES = ("+", "-", "*", "/", "^")


def parse_expression(text: str) -> Expression:
    parser = _Parser(text, octave_comments=False)
    tree = parser.readable(parser.expression)
    return tree if parser.next.kind == "stop" else syntax.Unreadable("it is not one expression")


def parse_statement(text: str) -> Statement:
    """The one statement that a piece of a model file makes."""
    # It may be followed by others that its `#` would hide, so that is no comment here.
    parser = _Parser(text, octave_comments=False)
    return parser.simple_statement()


def parse_source(text: str) -> Source:
    try:
        return _Parser(text, octave_comments=True).source()
    except MatlabError as fault:
        unreadable = syntax.Unreadable(str(fault), fault.line)
        return Source([syntax.Evaluation(unreadable, fault.line or 1)], {})


# Loops evaluate the same short texts at every draw.
parse_short_source = lru_cache(4096)(parse_source)


class _Parser(ExpressionParser):
    def source(self) -> Source:
        body: list[Statement] = []
        functions: dict[str, syntax.Function] = {}
        unclosed: list[syntax.Function] = []
        while True:
            start = self.at
            (unclosed[-1].body if unclosed else body).extend(self._body(0))
            if unclosed:
                unclosed[-1].words.update(self.words_since(start))
            if self.next.kind == "stop":
                # Without an `end`, each function stops where the next begins.
                return Source(body, {**functions, **{each.name: each for each in unclosed}})
            if self.take("function"):
                unclosed.append(self._function_head())
            elif unclosed and self.take("end", "endfunction"):
                function = unclosed.pop()
                (unclosed[-1].nested if unclosed else functions)[function.name] = function
            else:
                raise self.unexpected()

    def _function_head(self) -> syntax.Function:
        outputs = self.names("]") if self.take("[") else [self.name()]
        if self.take("="):
            name = self.name()
        elif len(outputs) == 1:
            name = outputs.pop()
        else:
            raise self.unexpected()
        inputs = self.names(")") if self.take("(") else []
        return syntax.Function(name, inputs, outputs, [], {}, {*inputs, *outputs})

    def _body(self, depth: int) -> list[Statement]:
        if depth > MOST_BLOCK_NESTING:
            reason = f"blocks nest deeper than the limit of {MOST_BLOCK_NESTING}"
            raise MatlabError(reason, self.next.line)
        body = []
        while self.next.kind != "stop" and self.next.text not in _CLOSES_BODY:
            if not self.take(*_SEPARATORS):
                body.append(self._statement(depth + 1))
        return body

    def _statement(self, depth: int) -> Statement:
        line, block = self.next.line, self.take("if", "switch", "for", "parfor", "while", "try")
        statement: Statement
        if block is None:
            return self.simple_statement()
        if block in ("if", "switch"):
            statement = self._choice(block, depth, line)
        elif block == "try":
            body, caught = self._body(depth), ""
            if self.take("catch") and self.tokens[self.at + 1].text in _SEPARATORS:
                caught = self.name() if self.next.kind == "name" else ""
            statement = syntax.Attempt(body, caught, self._body(depth), line)
        else:
            counter, head = ("", self._head()) if block == "while" else self._counter()
            statement = syntax.Loop(counter, head, self._body(depth), line)
        if not self.take(*_ENDS):
            raise MatlabError(f"this '{block}' is never closed", line)
        return statement

    def _head(self) -> Expression:
        return self.readable(self.expression, must_end=False)

    def _counter(self) -> tuple[str, Expression]:
        enclosed = self.take("(")
        name = self.name()
        self.expect("=")
        values = self._head()
        if enclosed:
            self.expect(")")
        return name, values

    def _choice(self, word: str, depth: int, line: int) -> syntax.Choice:
        head, branches = self._head(), []
        first = self._body(depth)
        if word == "if":
            branches.append(syntax.Branch(head, first))
        while self.take("elseif" if word == "if" else "case"):
            branches.append(syntax.Branch(self._head(), self._body(depth)))
        if self.take("else" if word == "if" else "otherwise"):
            branches.append(syntax.Branch(None, self._body(depth)))
        return syntax.Choice(head if word == "switch" else None, branches, line)

    def _is_at_end(self) -> bool:
        return self.next.text in _SEPARATORS or self.next.text in _CLOSES_BODY

    def _find(self, start: int, *texts: str) -> int:
        """Where one of these stands outside brackets, or else where the statement ends."""
        at, depth = start, 0
        while (token := self.tokens[at]).kind != "stop":
            is_field = token.kind == "name" and self.tokens[at - 1].text == "."
            if depth <= 0 and not is_field and (token.text in texts or token.text in _SEPARATORS):
                break
            at, depth = at + 1, depth + _DEPTH_CHANGE.get(token.text, 0)
        return at

    def readable(self, rule: Callable[[], Expression], *, must_end: bool = True) -> Expression:
        start = self.at
        try:
            tree = rule()
            if must_end and not self._is_at_end():
                raise self.unexpected()
        except (MatlabError, RecursionError) as fault:
            reason = str(fault) if isinstance(fault, MatlabError) else "it is nested too deeply"
            tree = syntax.Unreadable(reason, self.next.line)
            self.move(self._find(start))
        return tree

    def simple_statement(self) -> Statement:
        first, second, third = self.tokens[self.at : self.at + 3]
        if word := self.take("break", "continue", "return", "global", "persistent"):
            names = []
            while word in ("global", "persistent") and self.next.kind == "name":
                names.append(self.name())
            return syntax.Keyword(word, names, first.line)
        if first.text == "!":  # the rest of the line is for the shell
            while self.next.text != "\n":
                self.move(self.at + 1)
            return syntax.Evaluation(Name("system"), first.line)
        is_operation = second.kind == "symbol" and (third.spaced or third.text == "=")
        if first.kind == "name" and second.spaced and second.text not in ("=", "(", *_SEPARATORS):
            is_subscript = second.text == "{" or second.text == third.text in ("+", "-")
            is_subscript |= second.text == "." and third.kind == "name"
            if not is_operation and not is_subscript and second.text not in _CLOSES_BODY:
                return self._command()
        end = self._find(self.at, "=", *_CLOSES_BODY)
        marks = [token.text for token in self.tokens[self.at + 1 : min(end, self.at + 4)]]
        if first.kind == "name" and marks in (["+", "+"], ["-", "-"]):
            self.move(end)
            step = syntax.Chain(Name(first.text), [(marks[0], Constant(1.0))])
            return syntax.Assignment([Target(first.text, [])], step, first.line)
        if self.tokens[end].text == "=":
            return self._assignment(end)
        return syntax.Evaluation(self.readable(self.expression), first.line)

    def _assignment(self, equals: int) -> Statement:
        start, line = self.at, self.next.line
        try:
            targets = self._targets()
            operator = self.take(*_UPDATES)  # as in Octave's x += 1
            if self.at != equals or (operator and len(targets) > 1):
                raise self.unexpected()
        except (MatlabError, RecursionError):
            self.move(self._find(start))
            return syntax.Evaluation(syntax.Unreadable("its left side is not understood"), line)
        self.move(equals + 1)
        value = self.readable(self.expression)
        if operator:
            name, steps = targets[0]
            old = Access(Name(name), steps) if steps else Name(name)
            value = syntax.Chain(old, [(operator, value)])
        return syntax.Assignment(targets, value, line)

    def _targets(self) -> list[Target]:
        if not self.take("["):
            return [self._target(in_brackets=False)]
        targets: list[Target] = []
        while not (targets and self.take("]")):
            targets.append(Target("~", []) if self.take("~") else self._target(in_brackets=True))
            self.take(",")
        return targets

    def _target(self, *, in_brackets: bool) -> Target:
        name = self.next.text
        if self.next.kind != "name":
            raise self.unexpected()
        tree = self.operand(0, in_brackets)
        return Target(name, tree.steps if isinstance(tree, Access) else [])

    def _command(self) -> Statement:
        line, name = self.next.line, self.name()
        words: list[list[str]] = []
        while (token := self.next).text not in _SEPARATORS:
            if token.spaced:
                words.append([])
            words[-1].append(unquoted(token.text) if token.kind == "string" else token.text)
            self.move(self.at + 1)
        arguments: list[Expression] = [Constant("".join(word)) for word in words]
        return syntax.Evaluation(Access(Name(name), [syntax.Selection("(", arguments)]), line)
