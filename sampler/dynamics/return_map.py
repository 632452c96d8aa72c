"""The map whose fixed points are a flow's cycles.

Without forcing it is Poincaré's map, from a section back to itself. With forcing it is the
stroboscopic map, over whole periods. Either advances a point and its tangent, and that is all that
shooting, multipliers and continuation need to know.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Orbits, is_planar
from sampler.dynamics.solutions import Section
from sampler.dynamics.verdicts import Verdict
from sampler.numerics.linalg.stacks import (
    apply,
    dot,
    eigenvalues,
    norm,
    outer,
    product,
    projectors,
    solve,
)
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import Stop

# A crossing within this share of the orbit's extent from its start is a return.
_RETURN = 0.5
# A turn is given up after this many times the expected period.
_PATIENCE = 3.0
# A turn of several loops ends in this last share of its final loop, or later.
_LAST_LOOP = 0.3
# A displacement that spirals in has mostly had its widest swing within this many turns.
_SWINGING_TURNS = 4
# A forced response may be tiny and still be far away, so gaps are measured against at least this.
_LEAST_FORCED_WIDTH = 0.05


class Guess(NamedTuple):
    """Where turns start, and what is expected of them. Each array has one row for each."""

    row: Indices
    point: Floats
    scale: Floats
    normal: Floats  # of the section
    period: Floats
    last_return: Floats  # if the orbit crosses the section before that, the last such time; else 0
    width: Floats  # in scales
    direction: Floats


class ReturnMap(ABC):
    # How many multipliers are 1 only because a shift in time changes nothing.
    trivial_multipliers: ClassVar[int]

    def __init__(self, flow: Flow) -> None:
        self.flow = flow

    @abstractmethod
    def width(self, extent: Floats) -> Floats:
        """What gaps are measured against, on an orbit of this extent. Both are in scales."""

    @abstractmethod
    def normal(self, velocity: Floats, scale: Floats) -> Floats:
        """That of the section through a point that has this velocity."""

    @abstractmethod
    def possible_time(self, rows: Indices, time: Floats) -> Floats:
        """The time nearest to this one that a return can take."""

    @abstractmethod
    def section(self, guess: Guess, earliest: Floats | float = 0.0) -> Section:
        """The section whose first return ends a turn, no sooner than `earliest`."""

    @abstractmethod
    def _project(self, orbits: Orbits) -> Floats:
        """The monodromy, with each displacement moved along the flow back onto the section."""

    @abstractmethod
    def trivial_error(self, orbits: Orbits) -> Floats:
        """How far the trivial multiplier is from 1; NaN where there is none."""

    def advance(
        self, guess: Guess, tolerance: Floats, max_steps: Floats, shortcut: float
    ) -> Orbits:
        """One turn from each guess, as if it were a cycle; or the reason why there is none.

        A turn of several loops ends early if it comes within the share `shortcut` of its width
        from its start.
        """
        flow = self.flow
        # Only the variables that are present are displaced, which saves most in a large community.
        choices = None if is_planar(flow) else _present_columns(guess.point)
        turn = flow.integrate(
            guess.row,
            guess.point,
            guess.scale,
            tolerance,
            max_steps,
            until=_PATIENCE * guess.period,
            direction=guess.direction,
            section=self.section(guess)._replace(early_radius=shortcut * guess.width),
            carrying=Carrying.TRACE if is_planar(flow) else Carrying.TANGENT,
            tangent=None if choices is None else guess.scale[:, :, np.newaxis] * choices,
        )
        has_returned = turn.stop == Stop.RETURNED
        failure = np.where(turn.stop == Stop.OUT_OF_STEPS, Verdict.EXHAUSTED, Verdict.UNCONVERGED)
        verdict = np.where(has_returned, Verdict.ACCEPTED, failure)
        monodromy = turn.tangent / guess.scale[:, :, np.newaxis]
        return Orbits.unknown(flow, guess.row, verdict)._replace(
            point=guess.point,
            scale=guess.scale,
            low=turn.low,
            high=turn.high,
            period=np.where(has_returned, turn.time, np.nan),
            direction=guess.direction,
            normal=guess.normal,
            last_return=turn.last_return,
            end=turn.point,
            first_velocity=turn.first_velocity,
            last_velocity=turn.velocity,
            trace=turn.trace,
            monodromy=monodromy if choices is None else product(monodromy, choices.mT),
            log_scale=turn.log_scale,
        )

    def guess_from(self, orbits: Orbits) -> Guess:
        """The guess that repeats each orbit's turn."""
        return Guess(
            row=orbits.row,
            point=orbits.point,
            scale=orbits.scale,
            normal=orbits.normal,
            period=orbits.period,
            last_return=orbits.last_return,
            width=self.width(orbits.extent),
            direction=orbits.direction,
        )

    def free_directions(self, orbits: Orbits) -> Floats:
        """Projectors, in scales, onto the moves that stay on the section and keep the totals."""
        gradients = self.flow.excess(orbits.row, orbits.point)[1]
        held = np.concatenate([gradients, orbits.normal[:, np.newaxis]], axis=1)
        return projectors(held * orbits.scale[:, np.newaxis], is_absent(orbits.point))

    def derivative(self, orbits: Orbits, free: Floats) -> Floats:
        """The map's Jacobian in the `free` directions, over exp(`log_scale`)."""
        return product(free, self._project(orbits), free)

    def growth(self, orbits: Orbits) -> Floats:
        """ln |λ| of the largest multiplier among the variables present, in the turn's direction.

        It is accurate enough to steer a search. `floquet` gives the multipliers that are reported.
        """
        if is_planar(self.flow):
            return orbits.trace
        matrices = self.derivative(orbits, self.free_directions(orbits))
        return np.log(norm(eigenvalues(matrices))) + orbits.log_scale

    def swing(self, turn: Orbits, step: Floats) -> Floats:
        """How far a displacement by `step` takes each coordinate in the next few turns, at most."""
        farthest = np.abs(step)
        if not is_planar(self.flow):
            slopes = self.derivative(turn, self.free_directions(turn))
            slopes = slopes * np.exp(turn.log_scale)[:, np.newaxis, np.newaxis]
            for _ in range(_SWINGING_TURNS):
                step = apply(slopes, step)
                farthest = np.maximum(farthest, np.abs(step))
        return farthest

    def newton_step(self, turn: Orbits) -> Floats:
        """The move towards the fixed point, in scales."""
        gap = (turn.end - turn.point) / turn.scale
        if is_planar(self.flow):
            speeds = dot(turn.normal, turn.first_velocity) / dot(turn.normal, turn.last_velocity)
            return gap / (1 - np.exp(turn.trace) * speeds)[:, np.newaxis]
        free = self.free_directions(turn)
        slopes = self.derivative(turn, free) * np.exp(turn.log_scale)[:, np.newaxis, np.newaxis]
        step = solve(np.eye(self.flow.size) - slopes, apply(free, gap))
        return np.where(is_absent(turn.point) | ~gap.any(axis=1, keepdims=True), 0.0, step)


class PoincareMap(ReturnMap):
    trivial_multipliers = 1

    def width(self, extent: Floats) -> Floats:
        return extent

    def normal(self, velocity: Floats, scale: Floats) -> Floats:
        """The section is at right angles to the velocity, when both are drawn in scales."""
        in_scales = velocity / scale
        return in_scales / np.maximum(norm(in_scales), 1e-300)[:, np.newaxis] / scale

    def possible_time(self, rows: Indices, time: Floats) -> Floats:
        return time

    def trivial_error(self, orbits: Orbits) -> Floats:
        """|M f − f| / |f|, since a shift along the orbit must come back unchanged."""
        along = orbits.last_velocity / orbits.scale
        if is_planar(self.flow):
            # M takes the first velocity to the last.
            return norm(along - orbits.first_velocity / orbits.scale) / norm(along)
        returned = apply(orbits.monodromy, along) * np.exp(orbits.log_scale)[:, np.newaxis]
        return norm(returned - along) / norm(along)

    def section(self, guess: Guess, earliest: Floats | float = 0.0) -> Section:
        last_loop = guess.period - guess.last_return
        earliest = np.where(guess.last_return > 0, guess.period - _LAST_LOOP * last_loop, earliest)
        return Section(guess.point, guess.normal, closeness=_RETURN, earliest=earliest)

    def _project(self, orbits: Orbits) -> Floats:
        along, across = orbits.last_velocity / orbits.scale, orbits.normal * orbits.scale
        slide = outer(along, across / dot(along, across)[:, np.newaxis])
        return orbits.monodromy - product(slide, orbits.monodromy)


class StroboscopicMap(ReturnMap):
    """Its section is a phase of the forcing, and so has a normal of zero."""

    trivial_multipliers = 0

    def width(self, extent: Floats) -> Floats:
        return np.maximum(extent, _LEAST_FORCED_WIDTH)

    def normal(self, velocity: Floats, scale: Floats) -> Floats:
        return np.zeros(velocity.shape)

    def possible_time(self, rows: Indices, time: Floats) -> Floats:
        period = self.flow.schedules.period[rows]
        return np.maximum(1, np.round(time / period)) * period

    def trivial_error(self, orbits: Orbits) -> Floats:
        return np.full(len(orbits.row), np.nan)

    def section(self, guess: Guess, earliest: Floats | float = 0.0) -> Section:
        earliest = np.maximum(earliest, guess.period - self.flow.schedules.period[guess.row] / 2)
        return Section(guess.point, guess.normal, radius=np.inf, earliest=earliest)

    def _project(self, orbits: Orbits) -> Floats:
        return orbits.monodromy


def _present_columns(points: Floats) -> Floats:
    """Shape (count, size, columns): a unit vector for each variable that is present, then zeros."""
    is_present = ~is_absent(points)
    ranks = np.cumsum(is_present, axis=1) * is_present
    return 1.0 * (ranks[:, :, np.newaxis] == np.arange(1, ranks.max(initial=1) + 1))


def return_map(flow: Flow) -> ReturnMap:
    return StroboscopicMap(flow) if flow.is_forced else PoincareMap(flow)
