"""MATLAB expressions to trees.

Space separates elements within brackets and nowhere else, which a parser by precedence climbing
follows more simply than a grammar would.
"""

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.parsing.syntax import (
    Access,
    Chain,
    Constant,
    Expression,
    FunctionName,
    Lambda,
    Matrix,
    Name,
    Quoted,
    Range,
    Row,
    Selection,
    Unary,
)
from pydsge_pymc.matlab.parsing.tokens import number, tokenize, unquoted

MOST_NESTING = 200

# From the loosest to the tightest. Signs, powers and transposes bind tighter still.
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / \\ .* ./ .\\")
_PRECEDENCE = {symbol: level for level, group in enumerate(_LEVELS) for symbol in group.split()}
_PREFIXES = ("+", "-", "~", "!")


class ExpressionParser:
    def __init__(self, text: str, *, octave_comments: bool) -> None:
        self.tokens = tokenize(text, octave_comments=octave_comments)
        self.move(0)

    def move(self, at: int) -> None:
        self.at, self.next = at, self.tokens[at]

    def take(self, *texts: str) -> str | None:
        token = self.next
        if token.text not in texts or token.kind == "stop":
            return None
        self.move(self.at + 1)
        return token.text

    def unexpected(self) -> MatlabError:
        what = "the end of the line" if self.next.text == "\n" else f"'{self.next.text[:40]}'"
        return MatlabError(f"{what} is not understood here", self.next.line)

    def expect(self, text: str) -> None:
        if not self.take(text):
            raise self.unexpected()

    def name(self) -> str:
        token = self.next
        if token.kind != "name":
            raise self.unexpected()
        self.move(self.at + 1)
        return token.text

    def names(self, closing: str) -> list[str]:
        """The inputs or outputs of a function."""
        found = []
        while not self.take(closing):
            found.append(self.take("~") or self.name())
            self.take(",")
        return found

    def words_since(self, start: int) -> frozenset[str]:
        return frozenset(t.text for t in self.tokens[start : self.at] if t.kind == "name")

    def expression(self, depth: int = 0, loosest: int = 0, in_brackets: bool = False) -> Expression:
        signs = self._prefixes(depth)
        tree = self._powers(self.operand(depth + len(signs), in_brackets), depth, in_brackets)
        tree = _signed(signs, tree)
        while (level := self._precedence(in_brackets)) >= loosest:
            operator = self.next.text
            self.move(self.at + 1)
            right = self.expression(depth + 1, level + 1, in_brackets)
            if operator != ":":
                tree = _chained(tree, operator, right)
            elif self.take(":"):
                tree = Range([tree, right, self.expression(depth + 1, level + 1, in_brackets)])
            else:
                tree = Range([tree, right])
        return tree

    def _precedence(self, in_brackets: bool) -> int:
        """That of the next token, or -1 if it is no binary operator."""
        # In [1 -2] the sign begins an element; in [1 - 2] and [1-2] it subtracts.
        token = self.next
        if in_brackets and token.spaced and token.text in ("+", "-"):
            return _PRECEDENCE[token.text] if self.tokens[self.at + 1].spaced else -1
        return _PRECEDENCE.get(token.text, -1)

    def _prefixes(self, depth: int) -> list[str]:
        signs = []
        while sign := self.take(*_PREFIXES):
            signs.append(sign)
        _check_nesting(depth + len(signs))
        return signs

    def _powers(self, tree: Expression, depth: int, in_brackets: bool) -> Expression:
        """The operand with the powers and transposes after it, which apply from the left."""
        while operator := self.take("^", ".^", "'", ".'"):
            if operator.endswith("'"):
                _check_nesting(depth := depth + 1)
                tree = Unary(operator, tree)
            else:
                signs = self._prefixes(depth)
                exponent = self.operand(depth + 1 + len(signs), in_brackets)
                tree = _chained(tree, operator, _signed(signs, exponent))
        return tree

    def operand(self, depth: int, in_brackets: bool) -> Expression:
        kind, text, _, _, numbers = self.next
        if kind in ("symbol", "stop") and text not in ("(", "[", "{", "@"):
            raise self.unexpected()
        self.move(self.at + 1)
        if numbers is not None:
            return Constant(numbers)
        if kind == "number":
            return Constant(number(text[:-1]) * 1j if text[-1] in "ij" else number(text))
        if kind == "string":
            return Constant(Quoted(unquoted(text)) if text[0] == '"' else unquoted(text))
        if text == "@":
            return self._function(depth, in_brackets)
        if text in ("[", "{"):
            return Matrix(self._rows("]" if text == "[" else "}", depth + 1), text == "{")
        if text == "(":
            tree = self.expression(depth + 1)
            self.expect(")")
            return tree
        steps = []
        while not (in_brackets and self.next.spaced) and (mark := self.take("(", "{", ".")):
            steps.append(Selection(mark, self._subscripts(mark, depth + 1)))
            _check_nesting(len(steps))
        return Access(Name(text), steps) if steps else Name(text)

    def _function(self, depth: int, in_brackets: bool) -> Expression:
        if not self.take("("):
            name = self.name()
            while not self.next.spaced and self.take("."):  # in a package, as Dynare's model.static
                name += f".{self.name()}"
            return FunctionName(name)
        inputs, start = self.names(")"), self.at
        body = self.expression(depth + 1, in_brackets=in_brackets)
        return Lambda(inputs, body, self.words_since(start))

    def _subscripts(self, mark: str, depth: int) -> list[Expression]:
        if mark == "." and not self.take("("):
            return [Constant(self.name())]
        arguments: list[Expression] = []
        while not self.take("}" if mark == "{" else ")"):
            if arguments:
                self.expect(",")
            if self.next.kind == "name" and self.tokens[self.at + 1].text == "=":
                arguments.append(Constant(self.name()))  # Name=Value stands for 'Name', Value
                self.expect("=")
            arguments.append(Constant(slice(None)) if self.take(":") else self.expression(depth))
        if mark == "." and len(arguments) != 1:
            raise self.unexpected()
        return arguments

    def _rows(self, closing: str, depth: int) -> list[Row]:
        rows: list[Row] = []
        elements: list[Expression] = []
        while True:
            if self.next.text in (";", "\n", closing):
                if elements:
                    rows.append(Row(elements, self.next.line))
                elements = []
                if not self.take(";", "\n"):
                    self.expect(closing)
                    return rows
            elif not self.take(","):
                if elements and not self.next.spaced and self.tokens[self.at - 1].text != ",":
                    raise self.unexpected()
                elements.append(self.expression(depth, in_brackets=True))


def _signed(signs: list[str], tree: Expression) -> Expression:
    for sign in reversed(signs):
        if sign == "-" and isinstance(tree, Constant) and isinstance(tree.value, float):
            tree = Constant(-tree.value)  # data are mostly signed numerals
        else:
            tree = Unary(sign, tree)
    return tree


def _check_nesting(depth: int) -> None:
    if depth > MOST_NESTING:
        raise MatlabError(f"it is nested too deeply, past the limit of {MOST_NESTING} levels")


def _chained(left: Expression, operator: str, right: Expression) -> Chain:
    chain = left if isinstance(left, Chain) else Chain(left, [])
    chain.steps.append((operator, right))
    return chain
