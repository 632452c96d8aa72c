"""From parameter values to trajectories' fates."""

import numpy as np
import sympy

from sampler.core.arrays import Floats, Integers
from sampler.kinds.noise.engine.following import simulate
from sampler.kinds.noise.engine.pack import (
    FIELDS,
    KICKS_IN_A_DRAW,
    LANES,
    NEAR_ROWS,
    Fates,
    Model,
    Pack,
)
from sampler.kinds.noise.engine.tracing import Trace
from sampler.kinds.noise.problem import NoiseProblem
from sampler.kinds.noise.schemes import Scheme, compiled
from sampler.numerics.kernels.memory import aligned_zeros

_STAGES = 4


class NoiseSampler:
    def __init__(self, problem: NoiseProblem, seed: int) -> None:
        self._problem = problem
        spec, system, laplacian = problem.spec, problem.system, problem.spec.model.laplacian
        self._size, self._patches = len(system.variables), len(laplacian)
        ceilings = [problem.ceilings.get(name, sympy.oo) for name in system.variables]
        self._formulas = problem.parameters.compile(
            [*system.start, *problem.diffusion, *ceilings, *problem.parameters.symbols]
        )
        links = np.argwhere(np.triu(laplacian, 1))
        groups = np.arange(_STAGES).reshape(-1, 1 if self._patches > 1 else _STAGES).tolist()
        self._stages = [compiled(problem, Scheme.stages, *numbers) for numbers in groups]
        self._functions = {
            write.__name__: compiled(problem, write)
            for write in (
                Scheme.kick,
                Scheme.velocity,
                Scheme.noise,
                Scheme.observe,
                Scheme.normals,
            )
        }
        self._model = Model(
            stages=np.array([stage.address for stage in self._stages]),
            **{name: function.address for name, function in self._functions.items()},
            seed=seed,
            purposes=self._purposes(),
            is_tied=np.array([x in problem.tied for x in system.symbols]),
            has_floor=np.array([name in problem.floored for name in system.variables]),
            is_absorbing=np.array([name in problem.absorbing for name in system.variables]),
            patches_to_lose=self._patches if spec.model.extinction == "global" else 1,
            links=np.ascontiguousarray(links),
            weights=-laplacian[tuple(links.T)],
            stops=np.array([*spec.observation_times, spec.horizon]),
            step=spec.step,
            is_halved=False,
        )

    def sample(self, first: int, drawn: Floats, *, is_halved: bool = False) -> Fates:
        nothing = Trace.empty(0.0, 0, 0, self._size, self._patches)
        return self._simulate(self._model._replace(is_halved=is_halved), first, drawn, nothing)

    def trace(
        self, sample: int, drawn: Floats, end: float, bins: int, latest: int
    ) -> tuple[Fates, Trace]:
        trace = Trace.empty(end, bins, latest, self._size, self._patches)
        return self._simulate(self._model, sample, drawn, trace), trace

    def parameters(self, drawn: Floats) -> dict[str, Floats]:
        values = self._formulas(drawn)[3 * self._size :]
        return dict(zip(self._problem.parameters.names, values, strict=True))

    def _simulate(self, model: Model, first: int, drawn: Floats, trace: Trace) -> Fates:
        starts, inputs = np.split(self._formulas(drawn), [self._size])
        count, observables = starts.shape[1], len(self._problem.observables)
        fates = Fates(
            first=first,
            ended=np.empty(count),
            lost=np.full(count, np.nan),
            fixed=np.full((self._size, count), np.nan),
            observations=np.full((len(model.stops) - 1, observables, count), np.nan),
        )
        simulate(model, self._new_pack(len(inputs)), starts, inputs, fates, trace)
        return fates

    def _new_pack(self, inputs: int) -> Pack:
        patch, sources = (FIELDS, self._size, LANES), max(len(self._problem.sources), 1)
        return Pack(
            in_use=np.zeros(1, np.int64),
            samples=np.zeros(LANES, np.int64),
            ended=np.zeros(LANES),
            inputs=aligned_zeros(inputs, LANES),
            table=aligned_zeros(self._patches, *patch),
            spare=aligned_zeros(self._patches, *patch),
            clock=np.zeros(4),
            normals=aligned_zeros(self._patches, sources, 2 * KICKS_IN_A_DRAW, LANES),
            observed=aligned_zeros(len(self._problem.observables), LANES),
            has_touched=np.zeros((self._patches, self._size, LANES), bool),
            purposes=np.zeros(1, np.int64),
            lanes=np.zeros(LANES, np.int64),
            probed=aligned_zeros(*patch),
            probed_inputs=aligned_zeros(inputs, LANES),
            probed_samples=np.zeros(LANES, np.int64),
            near=aligned_zeros(NEAR_ROWS, LANES),
            part_normals=aligned_zeros(KICKS_IN_A_DRAW, LANES),
        )

    def _purposes(self) -> Integers:
        """Purpose 0 draws the parameters. A variable has that of its row, and the rates follow."""
        variables, rates = self._problem.system.variables, sorted(self._problem.system.rates)
        patches, rows = np.arange(self._patches), self._size * self._patches
        purposes = np.zeros((self._patches, len(self._problem.sources)), np.int64)
        for column, (name, _) in zip(purposes.T, self._problem.sources, strict=True):
            if name in variables:
                column[:] = 1 + patches * self._size + variables.index(name)
            else:
                column[:] = 1 + rows + patches * len(rates) + rates.index(name)
        return purposes
