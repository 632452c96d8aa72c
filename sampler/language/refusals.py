"""What to tell a user who wrote something that the language does not have."""

from collections.abc import Collection, Sequence

from sampler.core.errors import InputError, quote
from sampler.core.suggestions import suggest
from sampler.language.functions import FUNCTIONS, Expr, Switch

_SMOOTH_SWITCH = "(1 + tanh((X - threshold)/width))/2, or max(0, X - threshold)"
_SWITCH = (
    "to switch with time or a parameter, multiply by step(t - 0.5), which is 1 from t = 0.5 on; "
    f"to switch with a variable X, use {_SMOOTH_SWITCH}"
)
_DELAY = (
    "delays are not supported; pass the variable through a chain of n stages instead, "
    'such as D1 = "n/tau*(X - D1)" and D2 = "n/tau*(D1 - D2)", and use the last one'
)
_DELAY_WORDS = {"delay", "lag", "lagvalue", "past", "history"}
_SWITCH_WORDS = {"if", "ifelse", "if_else", "where", "piecewise", "heaviside", "theta", "unitstep"}
_DISTRIBUTION_WORDS = {
    **dict.fromkeys(("uniform", "runif", "u"), "uniform = [low, high]"),
    **dict.fromkeys(("normal", "rnorm", "n"), "normal = [mean, sd]"),
    **dict.fromkeys(("lognormal", "rlnorm"), "lognormal = [mean, sd]"),
    "loguniform": "loguniform = [low, high]",
}


def explain_sign(sign: str) -> str:
    """Why a character that is no part of the language is refused."""
    if sign in "<>=≤≥?":
        return f"{quote(sign)} is not allowed, as there are no conditions; {_SWITCH}"
    if sign == "%":
        return "'%' is not allowed; for a remainder, write mod(t, period)"
    return f"{quote(sign)} is not allowed; use + - * / ^ and round brackets"


def explain_call(word: str, arguments: Sequence[Expr], is_value: bool, time: Expr) -> str:
    """Why `word`, which is no function, cannot be called with `arguments`.

    `is_value` says that it is a number or a known name, and `time` is the symbol t.
    """
    if is_value and list(arguments) == [time]:
        return f"write {word} alone, without (t); or {word}*t for a product"
    is_shifted = len(arguments) == 1 and not (arguments[0] - time).has(time)
    if is_value and is_shifted:
        return f"{word}(t - …) reads as a delay, and {_DELAY}; for a product, write {word}*(t - …)"
    if is_value:
        return f"{quote(word)} is not a function; write {word}*(…) for a product"
    if word.lower() in _DELAY_WORDS:
        return f"{quote(word)} is not a function, and {_DELAY}"
    if form := _DISTRIBUTION_WORDS.get(word.lower()):
        return f"{quote(word)} is not a function; to draw a parameter, give it as {{ {form} }}"
    hint = _SWITCH if word.lower() in _SWITCH_WORDS else suggest(word, FUNCTIONS)
    return f"{quote(word)} is not a function; {hint}"


def check_switches(tree: Expr, variables: Collection[Expr], field: str) -> None:
    """A solution may slide along a jump that depends on it, and then has no multipliers."""
    switches = [switch for switch in tree.atoms(Switch) if switch.has(*variables)]
    if switches:
        switch = min(switches, key=str)
        moving = next(x for x in variables if switch.has(x))
        raise InputError(
            field,
            f"{switch.word}() of the variable {moving} is a switch on a variable, which is "
            f"not supported; write a smooth one, such as {_SMOOTH_SWITCH}",
        )
