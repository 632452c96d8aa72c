"""Stiff van der Pol cycles a second against the same shooting on CVODE. Needs the extra `bench`.

Both sides apply Newton's method to the map from the section y = 0, where x peaks, back to itself.
The integral of the Jacobian's trace gives that map's slope, so neither integrates a matrix.
"""

from functools import partial
from typing import NamedTuple

import heyoka
import numpy as np
import roadrunner

from benchmarks.measuring import best_seconds, use_one_core
from sampler.core.arrays import Floats
from sampler.jobs.reading import read_study

SAMPLES = 64
CHECKED_SAMPLES = 3  # against the reference, which takes seconds for each
START_X, PERIOD_GUESS = 2.0, 1600.0
MODEL = {
    "equations": {"x": "y", "y": "mu*(1 - x^2)*y - x"},
    "start": {"x": START_X, "y": 0},
    "find": "nearest",
    "period_guess": PERIOD_GUESS,
}
JOB = {"kind": "cycle", "seed": 1, "model": MODEL, "parameters": {"mu": {"uniform": [900, 1100]}}}

# CVODE's relative and absolute tolerances: rough until Newton's step is below NEAR, and then fine.
# At 1e-4 it can mistake the return, and much below the last of FINE it stalls.
ROUGH, NEAR = (1e-5, 1e-5), 1e-3
FINE = ((1e-12, 1e-12), (1e-14, 1e-17), (1e-15, 1e-17))
CLOSED = 4e-10  # the largest gap in a finished orbit
AGREEMENT = 1e-7  # the largest relative difference from moduli's period and ln λ
MOST_TURNS, MOST_STEPS = 20, 1_000_000
LONGEST_TURN = 2 * PERIOD_GUESS
JUST_PAST_SECTION = -1e-300  # a start at y = 0 itself would count as a return

# In the order in which libroadrunner keeps them: those with a rate rule come last.
NAMES = ("mu", "running", "period", "x", "y", "trace")


class Cycles(NamedTuple):
    period: Floats
    log_multiplier: Floats


class Turn(NamedTuple):
    """The state on the return to the section."""

    x: float
    time: float
    trace: float


def main() -> None:
    use_one_core()
    study = read_study(JOB)
    rows = study.compute(0, SAMPLES)
    assert not rows.status.any(), "moduli must find every cycle"
    mus = rows.columns["mu"]
    ours = np.array([rows.columns[name] for name in Cycles._fields])
    reference = reference_periods(mus[:CHECKED_SAMPLES])
    print(f"moduli's period errs by {relative_error(ours[0, :CHECKED_SAMPLES], reference):.0e}")

    peers = {
        f"CVODE at {fine}": partial(shoot, ReturnMap(*ROUGH), ReturnMap(*fine)) for fine in FINE
    }
    for name, peer in peers.items():
        found = peer(mus)
        error = relative_error(found.period[:CHECKED_SAMPLES], reference)
        differences = [relative_error(*pair) for pair in zip(found, ours, strict=True)]
        print(
            f"{name}: its period errs by {error:.0e}. It differs from moduli by "
            f"{differences[0]:.0e} in the period and {differences[1]:.0e} in ln λ"
        )
        assert max(differences) < AGREEMENT

    for count in (SAMPLES, 1):
        print(f"{count} at a time:")
        times = best_seconds(
            partial(study.compute, 0, count),
            *(partial(peer, mus[:count]) for peer in peers.values()),
        )
        for name, time in zip(["moduli", *peers], times, strict=True):
            print(
                f"  {name:26}{count / time:7,.0f} cycles/s {1e3 * time / count:6.2f} ms each "
                f"{times[0] / time:7.3g} × moduli's speed"
            )


def relative_error(values: Floats, reference: Floats) -> float:
    return float(np.abs(values / reference - 1).max())


class ReturnMap:
    """CVODE's BDF method on the compiled model. A turn is one call, which records no trajectory."""

    def __init__(self, relative: float, absolute: float) -> None:
        self._runner = roadrunner.RoadRunner(sbml())
        self._model, integrator = self._runner.model, self._runner.integrator
        integrator.stiff, integrator.maximum_num_steps = True, MOST_STEPS
        integrator.relative_tolerance, integrator.absolute_tolerance = relative, absolute
        # With three variables, the dense solver is faster than the sparse default.
        integrator.setValue("linear_solver", "dense")
        integrator.setValue("jacobian", "difference_quotient")
        assert tuple(self._model.getGlobalParameterIds()) == NAMES

    def __call__(self, x: float, mu: float) -> Turn:
        self._model.setGlobalParameterValues(np.array([mu, 1, 0, x, JUST_PAST_SECTION, 0]))
        self._runner.oneStep(0, LONGEST_TURN)
        _, running, period, end, _, trace = self._model.getGlobalParameterValues()
        if running:
            raise RuntimeError(f"the orbit at mu = {mu} did not return")
        return Turn(end, period, trace)


def shoot(rough: ReturnMap, fine: ReturnMap, mus: Floats) -> Cycles:
    turns = [close_orbit(rough, fine, mu) for mu in mus.tolist()]
    _, periods, traces = np.transpose(turns)
    return Cycles(periods, traces)


def close_orbit(rough: ReturnMap, fine: ReturnMap, mu: float) -> Turn:
    """Newton's method on the peak of x."""
    x, return_map = START_X, rough
    for _ in range(MOST_TURNS):
        turn = return_map(x, mu)
        gap = turn.x - x
        if return_map is fine and abs(gap) < CLOSED:
            return turn
        # The flow crosses the section at the speed x.
        slope = np.exp(turn.trace) * x / turn.x
        change = gap / (1 - slope)
        x += change
        return_map = rough if abs(change) > NEAR else fine
    raise RuntimeError(f"the orbit at mu = {mu} did not close")


def sbml() -> str:
    """Rate rules, and an event that notes the time of the return and freezes the state there."""
    x, y, mu, running = (f"<ci>{name}</ci>" for name in ("x", "y", "mu", "running"))
    zero, one = "<cn>0</cn>", "<cn>1</cn>"
    time = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    damping = _apply("times", mu, _apply("minus", one, _apply("times", x, x)))
    rates = {"x": y, "y": _apply("minus", _apply("times", damping, y), x), "trace": damping}

    parameters = "".join(f'<parameter id="{name}" value="0" constant="false"/>' for name in NAMES)
    rules = "".join(
        f'<rateRule variable="{name}">{_math(_apply("times", running, rate))}</rateRule>'
        for name, rate in rates.items()
    )
    assignments = "".join(
        f'<eventAssignment variable="{name}">{_math(value)}</eventAssignment>'
        for name, value in (("period", time), ("running", zero))
    )
    has_returned = _math(_apply("lt", y, zero))
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
      <model id="van_der_pol">
        <listOfParameters>{parameters}</listOfParameters>
        <listOfRules>{rules}</listOfRules>
        <listOfEvents>
          <event id="return" useValuesFromTriggerTime="true">
            <trigger initialValue="true" persistent="true">{has_returned}</trigger>
            <listOfEventAssignments>{assignments}</listOfEventAssignments>
          </event>
        </listOfEvents>
      </model>
    </sbml>"""


def _apply(operator: str, *operands: str) -> str:
    return f"<apply><{operator}/>{''.join(operands)}</apply>"


def _math(expression: str) -> str:
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{expression}</math>'


def reference_periods(mus: Floats) -> Floats:
    """By Taylor's method in extended precision. One turn lands on the cycle, and one times it."""
    x, y = heyoka.make_vars("x", "y")
    extended = np.longdouble
    peak = heyoka.t_event(y, direction=heyoka.event_direction.negative, fp_type=extended)
    taylor = heyoka.taylor_adaptive(
        [(x, y), (y, heyoka.par[0] * (1 - x * x) * y - x)],
        np.zeros(2, extended),
        t_events=[peak],
        fp_type=extended,
    )
    periods = []
    for mu in mus:
        taylor.pars[0], taylor.state[0] = mu, START_X
        for _ in range(2):
            taylor.time, taylor.state[1] = extended(0), JUST_PAST_SECTION
            taylor.propagate_until(extended(LONGEST_TURN))
        periods.append(taylor.time)
    return np.array(periods, float)


if __name__ == "__main__":
    main()
