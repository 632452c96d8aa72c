"""The moduli flow and its Floquet multiplier, stated once. Equation numbers are the paper's."""

import math
from typing import NamedTuple

from sampler.fourier.series import Series
from sampler.fourier.spec import FourierSpec
from sampler.solvers.circuit import Circuit, Value


class Functions(NamedTuple):
    """The scale functions and the elasticities along a cycle."""

    beta_s: Series
    beta_1: Series
    beta_2: Series
    beta_m: Series
    s_x: Series
    g_x: Series


def defects(f: Functions, period: float) -> list[Series]:
    """How far each scale function is from obeying the flow (37).

    Truncated products are not associative, and these brackets are the ones that reproduce Table 2.
    """
    prey_growth, predator_growth = f.beta_s - f.beta_1, f.beta_2 - f.beta_m
    rates = [
        (f.beta_s, (f.beta_s * prey_growth) * (f.s_x - 1)),
        (f.beta_1, f.beta_1 * (prey_growth * f.g_x + predator_growth - prey_growth)),
        (f.beta_2, (f.beta_2 * prey_growth) * f.g_x),
    ]
    return [rate - scale.derivative(2 * math.pi / period) for scale, rate in rates]


def squared_defect(f: Functions, period: float) -> Value:
    """F of step (A4): the sum of |c(k)|² over the equations and over k of both signs."""
    squares = [defect.mean_of_product(defect) for defect in defects(f, period)]
    return f.beta_s.circuit.sum(squares)


def multiplier_terms(f: Functions) -> tuple[Value, Value]:
    """C1 and C2 of (40) and (41), so that ln λ = T (C1 − C2)."""
    return f.beta_s.mean_of_product(f.s_x - 1), f.beta_1.mean_of_product(f.g_x - 1)


def unknown_functions(spec: FourierSpec, cutoff: int | None) -> Functions:
    """The functions, on a new circuit whose inputs are their coefficients."""
    width = 2 * spec.harmonics + 1
    circuit = Circuit(width * len(spec.functions))
    firsts = range(0, len(circuit.inputs), width)
    return Functions(
        *(Series(circuit, tuple(circuit.inputs[i : i + width]), cutoff) for i in firsts)
    )
