"""What the form of the equations says about variables near zero.

A siphon is a set of variables that, once all zero, stay so. A species that is a factor of its own
equation is one by itself, and the exposed and the infected of an epidemic are one together.
"""

from collections.abc import Collection, Mapping

import sympy

from sampler.language.functions import ExpMinusOne, Expr, LogOfOnePlus, is_zero_at_zero


def accurate_near_zero(tree: Expr) -> Expr:
    """The same tree, with exp(x) − 1 and log(1 + x) in forms that keep their digits."""
    if not tree.args:
        return tree
    arguments = [accurate_near_zero(argument) for argument in tree.args]
    if isinstance(tree, sympy.log) and arguments[0].is_Add and arguments[0].args[0] == 1:
        return LogOfOnePlus(arguments[0] - 1)
    for term in list(arguments) if tree.is_Add else ():
        factors = sympy.Mul.make_args(term)
        for wave in (factor for factor in factors if isinstance(factor, sympy.exp)):
            rest = sympy.Mul(*(factor for factor in factors if factor != wave))
            if -rest in arguments and term in arguments:
                arguments = [each for each in arguments if each not in (term, -rest)]
                arguments.append(rest * ExpMinusOne(wave.args[0]))
    return tree if tuple(arguments) == tree.args else tree.func(*arguments)


def vanishes(tree: Expr, zeros: Collection[Expr]) -> bool:
    """Whether the tree is sure to be zero where these symbols are."""
    if tree.is_Mul:
        return any(vanishes(factor, zeros) for factor in tree.args)
    if tree.is_Add or is_zero_at_zero(tree):
        return all(vanishes(argument, zeros) for argument in tree.args)
    if tree.is_Pow:
        return not tree.exp.could_extract_minus_sign() and vanishes(tree.base, zeros)
    return tree in zeros or bool(tree.is_Number and tree.is_zero)


def greatest_siphon(
    velocities: Mapping[Expr, Expr], among: Collection[Expr], switched_off: Collection[Expr] = ()
) -> frozenset[Expr]:
    """The largest siphon `among` these variables, where the `switched_off` parameters are zero."""
    siphon = frozenset(among)
    while fed := {x for x in siphon if not vanishes(velocities[x], siphon.union(switched_off))}:
        siphon -= fed
    return siphon


def least_siphons(velocities: Mapping[Expr, Expr]) -> dict[Expr, frozenset[Expr]]:
    """For each variable that is in one, a siphon that holds no smaller one.

    Only these variables can become arbitrarily rare and then recover.
    """
    greatest = greatest_siphon(velocities, velocities)
    found = {x: frozenset([x]) for x in velocities if vanishes(velocities[x], [x])}
    greatest = greatest_siphon(velocities, greatest - found.keys())
    for x in (x for x in velocities if x in greatest and x not in found):
        siphon = greatest
        for other in velocities:
            if other in siphon and x in (less := greatest_siphon(velocities, siphon - {other})):
                siphon = less
        if not greatest_siphon(velocities, siphon - {x}):
            found |= dict.fromkeys(siphon - found.keys(), siphon)
    return found


def undefined_below_zero(velocities: Mapping[Expr, Expr]) -> set[Expr]:
    """The variables that stand under a logarithm or a root. A parameter's power may be whole."""
    nodes = {node for each in velocities.values() for node in each.atoms(sympy.log, sympy.Pow)}
    return {
        node.args[0]
        for node in nodes
        if not node.is_Pow or (node.exp.is_Number and float(node.exp) % 1)
    } & velocities.keys()


def has_ratios(velocities: Mapping[Expr, Expr]) -> bool:
    """Whether some rate divides by variables that can all vanish together."""
    vanishing = greatest_siphon(velocities, velocities)
    powers = (power for each in velocities.values() for power in each.atoms(sympy.Pow))
    return any(p.exp.could_extract_minus_sign() and vanishes(p.base, vanishing) for p in powers)
