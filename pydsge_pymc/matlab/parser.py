"""MATLAB expressions and statements to trees.

Space separates elements within brackets and nowhere else, which a parser by precedence climbing
follows more simply than a grammar would. Parsing never fails: what is not understood becomes
`Unreadable`, since a model file may hold any code as long as the model does not depend on it.
"""

from collections.abc import Callable, Iterator

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.syntax import (
    Assignment,
    Call,
    CellArray,
    Chain,
    Command,
    Constant,
    Expression,
    Matrix,
    Name,
    Range,
    Row,
    Statement,
    Target,
    Unary,
    Unreadable,
)
from pydsge_pymc.matlab.tokens import Token, number, tokenize

MOST_NESTING = 200

# From the loosest to the tightest. Signs, powers and transposes bind tighter still.
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / \\ .* ./")
_PRECEDENCE = {symbol: level for level, group in enumerate(_LEVELS) for symbol in group.split()}
_PREFIXES = ("+", "-", "~", "!")
_SEPARATORS = (";", ",", "\n")
_DEPTH_CHANGE = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


def parse_expression(text: str) -> Expression:
    parser = _Parser(text, is_script=False)
    return parser.to_end_of_statement(parser.expression)


def parse_statement(text: str) -> Statement:
    """The one statement that the whole of the text makes."""
    return _Parser(text, is_script=False).statement()


def parse_script(text: str) -> Iterator[Statement]:
    """The statements in order, ending with the first whose value or arguments are unreadable."""
    parser = _Parser(text, is_script=True)
    while parser.next.kind != "stop":
        if not parser.take(*_SEPARATORS):
            yield parser.statement()


class _Parser:
    def __init__(self, text: str, *, is_script: bool) -> None:
        self.text = text
        self.separators = _SEPARATORS if is_script else ()
        # A statement cut from a model file may be followed by others that its `#` would hide.
        self.tokens = tokenize(text, octave_comments=is_script)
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
        what = "the end of the line" if self.next.text == "\n" else f"'{self.next.text}'"
        return MatlabError(f"{what} is not understood here")

    def expect(self, text: str) -> None:
        if not self.take(text):
            raise self.unexpected()

    def ends_statement(self, token: Token) -> bool:
        return token.kind == "stop" or token.text in self.separators

    def to_end_of_statement(self, rule: Callable[[], Expression]) -> Expression:
        try:
            tree = rule()
            if not self.ends_statement(self.next):
                raise self.unexpected()
        except (MatlabError, RecursionError) as fault:
            reason = str(fault) if isinstance(fault, MatlabError) else "it is nested too deeply"
            tree = Unreadable(reason, self.next.line)
            self.move(len(self.tokens) - 2)
        return tree

    def statement(self) -> Statement:
        start, first = self.at, self.next
        end = self.end_of_left_side()
        marks = [token.text for token in self.tokens[start + 1 : end]]
        assigns = self.tokens[end].text == "="
        if first.kind == "name" and not assigns and marks in (["+", "+"], ["-", "-"]):
            self.move(end)
            line = first.line
            step = Chain(Name(first.text, line), [(marks[0], Constant(1.0, line))], line)
            return Assignment([Target(first.text, [])], step, "", line)
        second = self.tokens[start + 1]
        has_words = second.spaced and (second.kind != "symbol" or second.text == "[")
        if not assigns or (first.text.isidentifier() and has_words):
            return self.command(end)
        updates = marks[-1:] in (["+"], ["-"], ["*"], ["/"], ["^"]) and not self.tokens[end].spaced
        operator = marks[-1] if updates else ""  # as in Octave's x += 1
        left = self.left_side(end - updates)
        self.move(end + 1)
        right = self.next.start
        value = self.to_end_of_statement(self.expression)
        if isinstance(left, Name | Call):
            targets = [Target(left.name, left.arguments if isinstance(left, Call) else [])]
            if operator and not isinstance(value, Unreadable):
                value = Chain(left, [(operator, value)], first.line)
        else:
            targets = [Target(name, None) for name in self.assigned_names(start, end)]
        return Assignment(targets, value, self.text[right : self.next.start], first.line)

    def end_of_left_side(self) -> int:
        """Where the statement has its `=`, or else where it ends."""
        at, depth = self.at, 0
        while (token := self.tokens[at]).kind != "stop":
            if depth <= 0 and (token.text == "=" or token.text in self.separators):
                break
            at, depth = at + 1, depth + _DEPTH_CHANGE.get(token.text, 0)
        return at

    def left_side(self, end: int) -> Expression | None:
        """The tree of the tokens up to `end`, if they are a name, alone or with subscripts."""
        if self.next.kind != "name":
            return None
        try:
            tree = self.primary(0, in_brackets=False)
        except (MatlabError, RecursionError):
            return None
        lacks_subscripts = isinstance(tree, Call) and not tree.arguments
        return tree if self.at == end and not lacks_subscripts else None

    def assigned_names(self, start: int, end: int) -> list[str]:
        first = self.tokens[start]
        if first.text != "[":
            return [first.text] if first.kind == "name" else []
        names, depth = [], 0
        for token in self.tokens[start:end]:
            depth += _DEPTH_CHANGE.get(token.text, 0)
            if token.kind == "name" and depth <= 1:
                names.append(token.text)
        return names

    def command(self, end: int) -> Command:
        first = self.next
        if self.tokens[self.at + 1].text == "(" and first.kind == "name":
            call = self.to_end_of_statement(lambda: self.primary(0, in_brackets=False))
            arguments: list[Expression] = call.arguments if isinstance(call, Call) else [call]
            return Command(first.text, arguments, first.line)
        while not self.ends_statement(self.tokens[end]):
            end += 1
        rest = self.tokens[self.at + 1 : end]
        words = "".join(" " * token.spaced + token.text.strip("'\"") for token in rest).split()
        self.move(end)
        return Command(first.text, [Constant(word, first.line) for word in words], first.line)

    def precedence(self, in_brackets: bool) -> int:
        """That of the next token, or -1 if it is no binary operator."""
        # In [1 -2] the sign begins an element; in [1 - 2] and [1-2] it subtracts.
        token = self.next
        if in_brackets and token.spaced and token.text in ("+", "-"):
            return _PRECEDENCE[token.text] if self.tokens[self.at + 1].spaced else -1
        return _PRECEDENCE.get(token.text, -1)

    def expression(self, depth: int = 0, loosest: int = 0, in_brackets: bool = False) -> Expression:
        line = self.next.line
        signs = self.prefixes(depth)
        tree = self.powers(self.primary(depth + len(signs), in_brackets), depth, in_brackets)
        tree = _signed(signs, tree)
        while (level := self.precedence(in_brackets)) >= loosest:
            operator = self.next.text
            self.move(self.at + 1)
            right = self.expression(depth + 1, level + 1, in_brackets)
            if operator != ":":
                tree = _chained(tree, operator, right)
            elif self.take(":"):
                tree = Range(
                    [tree, right, self.expression(depth + 1, level + 1, in_brackets)], line
                )
            else:
                tree = Range([tree, right], line)
        return tree

    def prefixes(self, depth: int) -> list[str]:
        signs = []
        while sign := self.take(*_PREFIXES):
            signs.append(sign)
        _check_nesting(depth + len(signs))
        return signs

    def powers(self, tree: Expression, depth: int, in_brackets: bool) -> Expression:
        """The operand with the powers and transposes after it, which apply from the left."""
        while operator := self.take("^", ".^", "'", ".'"):
            if operator.endswith("'"):
                _check_nesting(depth := depth + 1)
                tree = Unary("'", tree, tree.line)
            else:
                signs = self.prefixes(depth)
                exponent = self.primary(depth + 1 + len(signs), in_brackets)
                tree = _chained(tree, operator, _signed(signs, exponent))
        return tree

    def primary(self, depth: int, in_brackets: bool) -> Expression:
        kind, text, line = self.next[:3]
        if kind in ("symbol", "stop") and text not in ("(", "[", "{"):
            raise self.unexpected()
        self.move(self.at + 1)
        if kind == "number":
            return Constant(number(text), line)
        if kind == "string":
            return Constant(text[1:-1].replace(2 * text[0], text[0]), line)
        if text == "[":
            return Matrix(self.rows("]", depth + 1), line)
        if text == "{":
            rows = self.rows("}", depth + 1)
            return CellArray([element for row in rows for element in row.elements], line)
        if text == "(":
            tree = self.expression(depth + 1)
            self.expect(")")
            return tree
        if (in_brackets and self.next.spaced) or not self.take("("):
            return Name(text, line)
        arguments: list[Expression] = []
        while not self.take(")"):
            if arguments:
                self.expect(",")
            whole = self.take(":")
            arguments.append(Constant(slice(None), line) if whole else self.expression(depth + 1))
        return Call(text, arguments, line)

    def rows(self, closing: str, depth: int) -> list[Row]:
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
            tree = Constant(-tree.value, tree.line)  # data are mostly signed numerals
        else:
            tree = Unary(sign, tree, tree.line)
    return tree


def _check_nesting(depth: int) -> None:
    if depth > MOST_NESTING:
        raise MatlabError(f"it is nested too deeply, past the limit of {MOST_NESTING} levels")


def _chained(left: Expression, operator: str, right: Expression) -> Chain:
    chain = left if isinstance(left, Chain) else Chain(left, [], left.line)
    chain.steps.append((operator, right))
    return chain
