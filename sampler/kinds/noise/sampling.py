"""From parameter values to trajectories' fates."""

import numpy as np

from sampler.core.arrays import Floats, Integers, Mask
from sampler.kinds.noise.engine.integrator import simulate
from sampler.kinds.noise.engine.traces import Trace
from sampler.kinds.noise.engine.workspace import (
    CLOCK_ENTRIES,
    FIELDS,
    LANES,
    SLOT_ROWS,
    STEPS_IN_A_DRAW,
    CompiledModel,
    Fates,
    Workspace,
)
from sampler.kinds.noise.problem import NoiseProblem
from sampler.kinds.noise.schemes import STAGE_TIMES, Scheme
from sampler.numerics.kernels.assembly import Compiled
from sampler.numerics.kernels.memory import aligned_zeros


class NoiseSampler:
    """The compiled form of one job. `drawn` has the shape (varying parameter, sample)."""

    def __init__(self, problem: NoiseProblem, seed: int) -> None:
        self._problem = problem
        self._seed = seed
        self._size = len(problem.system.variables)
        self._patches = len(problem.spec.model.laplacian)
        self._formulas = problem.parameters.compile([*problem.limits, *problem.parameters.symbols])
        # By which variables have a floor. A model holds only addresses, so its code is kept too.
        self._models: dict[bytes, tuple[CompiledModel, list[Compiled]]] = {}

    def sample(self, first: int, drawn: Floats, *, is_halved: bool = False) -> Fates:
        """Follow consecutive samples from number `first`, at the job's step or at half of it."""
        no_trace = Trace.empty(0.0, 0, 0, self._size, self._patches)
        return self._simulate(first, drawn, no_trace, is_halved)

    def trace(
        self, sample: int, drawn: Floats, end: float, bins: int, latest: int
    ) -> tuple[Fates, Trace]:
        """Follow one sample, and keep its path. `Trace.empty` explains the last three arguments."""
        trace = Trace.empty(end, bins, latest, self._size, self._patches)
        return self._simulate(sample, drawn, trace, is_halved=False), trace

    def parameters(self, drawn: Floats) -> dict[str, Floats]:
        """Every parameter's values, the fixed and the derived ones too."""
        values = self._formulas(drawn)[len(self._problem.limits) :]
        return dict(zip(self._problem.parameters.names, values, strict=True))

    def _simulate(self, first: int, drawn: Floats, trace: Trace, is_halved: bool) -> Fates:
        problem, values, count = self._problem, self._formulas(drawn), drawn.shape[1]
        limits, parameters = values[: len(problem.limits)], values[len(problem.limits) :]
        observations = len(problem.spec.observation_times), len(problem.observables), count
        fates = Fates(
            first=first,
            is_valid=problem.is_valid(limits),
            ended=np.full(count, np.nan),
            lost=np.full(count, np.nan),
            fixed=np.full((self._size, count), np.nan),
            observations=np.full(observations, np.nan),
        )
        has_floor = problem.has_floor(parameters)
        starts, inputs = values[: self._size], values[self._size :]
        # Floors are compiled in, so samples that have the same ones are followed together.
        is_waiting = fates.is_valid.copy()
        while is_waiting.any():
            floors = has_floor[:, is_waiting.argmax()].copy()
            chosen = np.flatnonzero(is_waiting & (has_floor == floors[:, np.newaxis]).all(axis=0))
            model = self._model(floors)._replace(is_halved=is_halved)
            simulate(model, self._new_workspace(len(inputs)), chosen, starts, inputs, fates, trace)
            is_waiting[chosen] = False
        return fates

    def _model(self, has_floor: Mask) -> CompiledModel:
        key = has_floor.tobytes()
        if key not in self._models:
            self._models.setdefault(key, self._compile(has_floor))
        return self._models[key][0]

    def _compile(self, has_floor: Mask) -> tuple[CompiledModel, list[Compiled]]:
        problem, spec = self._problem, self._problem.spec
        # Patches exchange migrants between the stages, and a lone patch takes all in one call.
        every_stage = range(len(STAGE_TIMES))
        groups = [[stage] for stage in every_stage] if self._patches > 1 else [list(every_stage)]
        stages = [Scheme(problem, has_floor).drift_stages(group) for group in groups]
        diffusion_step = Scheme(problem, has_floor).diffusion_step()
        velocity = Scheme(problem, has_floor).velocity()
        noise = Scheme(problem, has_floor).noise()
        observe = Scheme(problem, has_floor).observe()
        normals = Scheme(problem, has_floor).normals()
        laplacian = spec.model.laplacian
        links = np.argwhere(np.triu(laplacian, 1))
        model = CompiledModel(
            drift_stages=np.array([stage.address for stage in stages]),
            diffusion_step=diffusion_step.address,
            velocity=velocity.address,
            noise=noise.address,
            observe=observe.address,
            normals=normals.address,
            seed=self._seed,
            purposes=self._purposes(),
            is_tied=np.array([x in problem.tied for x in problem.system.symbols]),
            has_floor=has_floor,
            is_absorbing=problem.is_absorbing,
            patches_to_lose=self._patches if spec.model.extinction == "global" else 1,
            links=np.ascontiguousarray(links),
            weights=-laplacian[tuple(links.T)],
            stops=np.array([*spec.observation_times, spec.horizon]),
            longest_step=spec.step,
            is_halved=False,
        )
        return model, [*stages, diffusion_step, velocity, noise, observe, normals]

    def _new_workspace(self, inputs: int) -> Workspace:
        """`inputs` is the number of rows in `Workspace.inputs`."""
        patch = FIELDS, self._size, LANES
        # Even a model without noise needs an array of normal numbers to point to.
        sources = max(len(self._problem.sources), 1)
        return Workspace(
            in_use=np.zeros(1, np.int64),
            samples=np.zeros(LANES, np.int64),
            ended=np.zeros(LANES),
            inputs=aligned_zeros(inputs, LANES),
            table=aligned_zeros(self._patches, *patch),
            substep_table=aligned_zeros(self._patches, *patch),
            clock=np.zeros(CLOCK_ENTRIES),
            normals=aligned_zeros(self._patches, sources, 2 * STEPS_IN_A_DRAW, LANES),
            observed=aligned_zeros(len(self._problem.observables), LANES),
            has_touched=np.zeros((self._patches, self._size, LANES), bool),
            stream_position=np.zeros(1, np.int64),
            slot_lanes=np.zeros(LANES, np.int64),
            slot_samples=np.zeros(LANES, np.int64),
            slots=aligned_zeros(SLOT_ROWS, LANES),
            trial=aligned_zeros(*patch),
            trial_inputs=aligned_zeros(inputs, LANES),
            substep_normals=aligned_zeros(STEPS_IN_A_DRAW, LANES),
        )

    def _purposes(self) -> Integers:
        """The random stream of each Wiener process. Shape (patch, source).

        Stream 0 draws the parameters. Then every variable of every patch has one, and then every
        rate, whether or not it has noise. So giving noise to one changes no other's numbers.
        """
        variables, rates = self._problem.system.variables, sorted(self._problem.system.rates)
        patches = np.arange(self._patches)
        first_of_rates = 1 + self._size * self._patches
        purposes = np.zeros((self._patches, len(self._problem.sources)), np.int64)
        for column, source in enumerate(self._problem.sources):
            if source.name in variables:
                purposes[:, column] = 1 + patches * self._size + variables.index(source.name)
            else:
                purposes[:, column] = (
                    first_of_rates + patches * len(rates) + rates.index(source.name)
                )
        return purposes
