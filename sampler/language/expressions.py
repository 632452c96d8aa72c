"""From a user's text to a SymPy tree.

The text may come over the network, so it is never evaluated. Names are swapped for placeholders,
Python's parser gives the structure, and only arithmetic and known functions are built from it.
"""

import ast
import itertools
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, NamedTuple

import sympy
from pydantic import AfterValidator, BeforeValidator

from sampler.core.errors import InputError, quote
from sampler.core.fields import to_number, variable_in
from sampler.core.suggestions import suggest
from sampler.language.functions import FUNCTIONS, Expr, primitive_of
from sampler.language.powers import applied, check_exponent, power
from sampler.language.refusals import explain_call, explain_sign

TIME = sympy.Symbol("t")
# A longer expression is slow to parse, and its parts can be named instead.
MOST_LETTERS = 2000
# SymPy recurses several times for each level, and must stay within Python's limit.
MOST_DEPTH = 30
# A name becomes that of a column, and a label in figures.
_MOST_NAME_LETTERS = 40
# A float overflows at 2^1024, so a fraction whose two parts have fewer bits is finite.
_SURELY_FINITE_BITS = 1024
# The smallest float is 2^−1074, so no fraction needs parts of more bits than this.
_MOST_BITS = 1100
# A whole number below this stays exact, so that it can be a whole power.
_LARGEST_EXACT_INTEGER = 2**31
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME})"
    r"|(?P<operator>\*\*|[-+*/^(),])|(?P<other>\S)"
)
# SymPy takes several times as long over a function as over an operator.
_OPERATIONS_IN_A_CALL = 4
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "²": "^2", "³": "^3"}
)


def _check_name(name: str) -> str:
    if variable := variable_in(name):
        raise ValueError(f"an equation is named by its variable alone; write {variable}")
    if not (re.fullmatch(_NAME, name) and name.isidentifier() and len(name) <= _MOST_NAME_LETTERS):
        raise ValueError(
            f"a name starts with a letter, and has at most {_MOST_NAME_LETTERS} letters, plain "
            "digits and underscores"
        )
    if name in ("t", "pi"):
        raise ValueError(f"{name} is reserved for {'time' if name == 't' else 'π'}; rename it")
    return name


def to_formula(given: Any) -> float | str:
    """A number, also if it came as text, or else the text of an expression."""
    if not isinstance(given, str):
        return to_number(given)
    try:
        float(given)
    except ValueError:
        return given.strip()
    return to_number(given)


Name = Annotated[str, AfterValidator(_check_name)]
Formula = Annotated[float | str, BeforeValidator(to_formula)]


def parse(formula: float | str, field: str, known: Collection[str] | None) -> Expr:
    """The tree of a number or an expression. A refusal names `field`.

    Only the `known` names may occur, or any if that is None.
    """
    if not isinstance(formula, str):
        return _number(formula)
    try:
        return _Parser(formula, known).result
    except ValueError as error:
        raise InputError(field, str(error)) from None


def substitute(expression: Expr, definitions: Mapping[str, Expr], field: str) -> Expr:
    """Replace names, from the leaves up, with the parser's checks on the constants that form."""
    seen = set(definitions.values())

    def rebuild(node: Expr) -> Expr:
        if not node.args:
            return definitions.get(node.name, node) if node.is_Symbol else node
        arguments = tuple(map(rebuild, node.args))
        if arguments == node.args:
            return node
        return _checked(applied(node.func, *arguments), seen)

    try:
        return rebuild(expression)
    except ValueError as error:
        raise InputError(field, str(error)) from None


def parts_of(tree: Expr, known: Collection[Expr] = ()) -> set[Expr]:
    """The tree and all its distinct parts, each visited once, but for those inside `known` ones."""
    found, waiting = set(), [tree]
    while waiting:
        if (part := waiting.pop()) not in found and part not in known:
            found.add(part)
            waiting += part.args
    return found


def names_in(expression: Expr) -> list[str]:
    return sorted(symbol.name for symbol in parts_of(expression) if symbol.is_Symbol)


class Outline(NamedTuple):
    """What an expression's text shows without being parsed. Inside abs or mod, all counts twice."""

    operations: int  # operators, calls, and arguments after the first
    names: Counter[str]  # how often each is used, but for those that are called


def outline_of(text: str) -> Outline:
    tokens = _TOKEN.findall(text[:MOST_LETTERS].translate(_TYPOGRAPHY))
    operations, names = 0, Counter[str]()
    # For each bracket that is open, how often the tree holds what stands inside it.
    copies = [1]
    called = ""
    for (_, name, operator, _), following in itertools.zip_longest(tokens, tokens[1:]):
        is_before_bracket = following is not None and "(" in following
        if name and is_before_bracket:
            operations += _OPERATIONS_IN_A_CALL * copies[-1]
            called = name
        elif name:
            names[name] += copies[-1]
        elif operator == "(":
            is_doubled = called in FUNCTIONS and FUNCTIONS[called].repeats_arguments
            copies.append(2 * copies[-1] if is_doubled else copies[-1])
            called = ""
        elif operator == ")":
            copies = copies[:-1] or [1]
        elif operator:
            operations += copies[-1]
    return Outline(operations, names)


def names_written(text: str) -> set[str]:
    """The names in an expression that has not been parsed, but for those that it calls."""
    return set(outline_of(text).names)


def in_order(definitions: Mapping[str, Expr], table: str) -> list[str]:
    """The names, each after those that it is defined by."""
    needs = {
        n: [u for u in names_in(definitions[n]) if u in definitions] for n in sorted(definitions)
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        message = f"is defined in a circle ({' → '.join(circle)}); give one of these a value"
        raise InputError(f"{table}.{circle[0]}", message) from None


class _Parser:
    """Builds `result`, the tree of one text, or raises a ValueError that is meant for the user."""

    def __init__(self, text: str, known: Collection[str] | None) -> None:
        if not 0 < len(text) <= MOST_LETTERS:
            raise ValueError(f"an expression has from 1 to {MOST_LETTERS:,} characters")
        self._known, self._words = known, dict[str, str]()
        self._seen: set[Expr] = set()
        source = " ".join(map(self._disguise, _TOKEN.finditer(text.translate(_TYPOGRAPHY))))
        try:
            tree = ast.parse(source, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            is_unbalanced = text.count("(") != text.count(")")
            hint = "its brackets do not match" if is_unbalanced else "write every *, as in 2*X"
            raise ValueError(f"cannot read {quote(text)}; {hint}") from None
        self.result = self._build(tree, 0)
        if any(node.is_Function and not primitive_of(node) for node in parts_of(self.result)):
            raise ValueError(f"{quote(text)} has no real value")

    def _disguise(self, token: re.Match[str]) -> str:
        """Placeholders keep words such as `lambda` from meaning anything to Python."""
        if token.lastgroup == "other":
            raise ValueError(explain_sign(token[0]))
        if token.lastgroup == "operator":
            return token[0].replace("^", "**")
        placeholder = f"w{len(self._words)}"
        self._words[placeholder] = token[0]
        return placeholder

    def _build(self, node: ast.expr, depth: int) -> Expr:
        if depth > MOST_DEPTH:
            raise ValueError(f"nests deeper than {MOST_DEPTH} levels; name a part of it")
        match node:
            case ast.Name(id=placeholder):
                return self._atom(self._words[placeholder])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                tree = self._build(operand, depth + 1)
                return tree * -1 if isinstance(sign, ast.USub) else tree
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = self._chain(node, ast.Add, ast.Sub, depth)
                return _checked(
                    sympy.Add(*(-term if is_taken else term for term, is_taken in terms)),
                    self._seen,
                )
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                factors = self._chain(node, ast.Mult, ast.Div, depth)
                return _checked(
                    sympy.Mul(*(1 / each if divides else each for each, divides in factors)),
                    self._seen,
                )
            case ast.BinOp(left=base, op=ast.Pow(), right=right):
                exponent = self._build(right, depth + 1)
                return _checked(power(self._build(base, depth + 1), exponent), self._seen)
            case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]):
                if self._words[placeholder] not in FUNCTIONS and self._known is not None:
                    self._known = [*self._known, "t"]  # so that a delay is refused as one
                built = [self._build(argument, depth + 1) for argument in arguments]
                return _checked(self._call(self._words[placeholder], built), self._seen)
            case ast.Tuple(elts=[_, *_]):
                raise ValueError(
                    "has a stray comma; write a decimal point, as in 0.5, and 1000 for a thousand"
                )
        raise ValueError("is not arithmetic; write every *, as in 2*(X + 1)")

    def _chain(
        self, node: ast.expr, plain: type, inverse: type, depth: int
    ) -> list[tuple[Expr, bool]]:
        """The operands of a + b − c … or a * b / c …, each with whether it is inverted."""
        operands = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, (plain, inverse)):
            operands.append((self._build(node.right, depth + 1), isinstance(node.op, inverse)))
            node = node.left
        return [(self._build(node, depth + 1), False), *reversed(operands)]

    def _atom(self, word: str) -> Expr:
        if not re.match(_NAME, word):
            return _number(to_number(word))
        if word == "pi":
            return sympy.Float(math.pi)
        if self._known is not None and word not in self._known:
            if word == "t":
                raise ValueError("time, t, may not appear here")
            hint = f"call it, as in {word}(X)" if word in FUNCTIONS else suggest(word, self._known)
            raise ValueError(f"{quote(word)} is not defined; add it to [parameters], or {hint}")
        return sympy.Symbol(word)

    def _call(self, word: str, arguments: list[Expr]) -> Expr:
        if word not in FUNCTIONS:
            is_value = word in (self._known or ()) or not re.match(_NAME, word)
            raise ValueError(explain_call(word, arguments, is_value, TIME))
        function = FUNCTIONS[word]
        count = function.arguments
        if len(arguments) < count or (len(arguments) > count and not function.takes_more):
            plural = "s" if count > 1 else ""
            or_more = " or more" if function.takes_more else ""
            raise ValueError(f"{word} takes {count} argument{plural}{or_more}")
        return applied(function.build, *arguments)


def _number(value: float) -> Expr:
    is_small_whole = value.is_integer() and abs(value) < _LARGEST_EXACT_INTEGER
    return sympy.Integer(int(value)) if is_small_whole else sympy.Float(value)


def _checked(expression: Expr, seen: set[Expr]) -> Expr:
    """SymPy works out constants exactly, so each must be seen to be small before it is used.

    `seen` has the trees whose numbers have been checked, and gains the parts of this one.
    """
    fresh = parts_of(expression, seen)
    seen |= fresh
    for part in (expression, *expression.args):
        if part.is_Pow:
            check_exponent(part.exp)
        if part.args and part.is_number:
            _check_constant(part)
    for part in fresh:
        if not part.args and part.is_number:
            _check_constant(part)
    if expression.is_number and not expression.is_Number:
        return sympy.Float(float(expression))
    return expression


def _check_constant(constant: Expr) -> None:
    bits = max(abs(constant.p), constant.q).bit_length() if constant.is_Rational else None
    if bits is not None and bits < _SURELY_FINITE_BITS:
        return
    value = complex(constant.evalf()) if constant.is_finite else complex(math.nan)
    is_long = bits is not None and bits > _MOST_BITS
    if value.imag or not math.isfinite(value.real) or is_long:
        raise ValueError("a constant in it is infinite or not real; look for 1/0 or log(-1)")
