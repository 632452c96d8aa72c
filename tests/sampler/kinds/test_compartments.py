"""Random compartment models against SciPy. A row is right or undecided, and never wrong."""

import numpy as np
import pytest
import sympy
from scipy.integrate import odeint

import sampler

UNDECIDED = {"exhausted", "unconverged"}
FLUXES = [
    "{k}*{source}",
    "{k}*{source}*{target}",
    "{k}*{source}*{target}/(0.3 + {source})",
    "{k}*{source}^2",
]


class Compartments:
    """Fluxes round a ring and across it. An open model also has a tiny inflow and some losses."""

    def __init__(self, seed, is_closed, is_forced):
        random = np.random.default_rng(seed)
        self.names = [f"x{i}" for i in range(random.integers(3, 6))]
        size, terms = len(self.names), {name: ["0"] for name in self.names}
        pairs = [(i, (i + 1) % size) for i in range(size)]
        pairs += [random.choice(size, 2, replace=False) for _ in range(2)]
        for index, (i, j) in enumerate(pairs):
            rate = f"{random.uniform(0.2, 3):.3f}" + "*(1 + 0.7*cos(t))" * (is_forced and index < 2)
            source, target = self.names[i], self.names[j]
            flux = random.choice(FLUXES).format(k=rate, source=source, target=target)
            terms[source].append(f"-{flux}")
            terms[target].append(f"+{flux}")
        for name in [] if is_closed else self.names:
            terms[name].append(
                f"+{10 ** random.uniform(-14, 0):.3g}-{random.uniform(0.1, 1):.3f}*{name}"
            )
        self.start, self.is_closed = random.uniform(0.2, 2, size), is_closed
        equations = {name: "".join(parts) for name, parts in terms.items()}
        self.model = {
            "equations": equations,
            "start": dict(zip(self.names, self.start, strict=True)),
        }
        symbols = sympy.symbols(self.names)
        trees = sympy.Matrix([sympy.sympify(text) for text in equations.values()])
        self.velocity = sympy.lambdify(["t", symbols], list(trees))
        self.jacobian = sympy.lambdify(["t", symbols], trees.jacobian(symbols))

    def follow(self, start, time):
        def rates(z, t):  # in logarithms
            return self.velocity(t, x := np.exp(np.maximum(z, -300))) / x

        return np.exp(
            odeint(rates, np.log(start), [0, time], rtol=1e-12, atol=1e-12, mxstep=10**5)[-1]
        )

    def within_total(self, matrix):
        size = len(self.names)
        return (
            matrix[:-1] @ np.vstack([np.eye(size - 1), -np.ones(size - 1)])
            if self.is_closed
            else matrix
        )


@pytest.mark.parametrize("is_closed", [True, False], ids=["closed", "with inflows"])
@pytest.mark.slow
def test_seasonal_orbits(is_closed):
    accepted = 0
    for seed in range(12):
        model = Compartments(seed, is_closed, is_forced=True)
        row = sampler.sample(
            {"kind": "cycle", "model": model.model | {"forcing_period": "2*pi"}}
        ).iloc[0]
        end = model.follow(model.start, 2 * np.pi * 120)
        if row.status == "extinct":
            assert is_closed and model.follow(model.start, 2 * np.pi * 300).min() < 1e-3, seed
        elif row.status == "aperiodic":
            later = np.array([end := model.follow(end, 2 * np.pi) for _ in range(30)])
            assert abs(np.log(later[1:] / later[0])).max(axis=1).min() > 1e-3, seed
        elif row.status not in UNDECIDED:
            assert row.status in ("accepted", "equilibrium"), seed
            accepted += 1
            point = row[[f"{name}_start" for name in model.names]].to_numpy(float)
            np.testing.assert_allclose(
                model.follow(point, row.period), point, rtol=1e-7, err_msg=seed
            )
            laps = round(row.period / (2 * np.pi))  # a subharmonic has as many phases
            gaps = [
                abs((end := model.follow(end, 2 * np.pi)) / point - 1).max() for _ in range(laps)
            ]
            assert min(gaps) < 1e-6 + 100 * row.multiplier ** (60 / laps), seed
            nudges = np.diag(1e-5 * point)
            slopes = [
                model.follow(point + n, row.period) - model.follow(point - n, row.period)
                for n in nudges
            ]
            monodromy = np.transpose(slopes) / (2e-5 * point)
            # Projecting onto the total would mix a rare compartment's error into the others.
            multipliers = np.linalg.eigvals(monodromy)
            if is_closed:
                multipliers = np.delete(multipliers, np.argmin(abs(multipliers - 1)))
            largest = abs(multipliers).max()
            assert row.multiplier == pytest.approx(largest, abs=1e-4) and row.stable, seed
    assert accepted >= 5


@pytest.mark.parametrize("is_closed", [True, False], ids=["closed", "with inflows"])
@pytest.mark.slow
def test_equilibria(is_closed):
    accepted = 0
    for seed in range(20):
        model = Compartments(seed, is_closed, is_forced=False)
        row = sampler.sample({"kind": "steady", "model": model.model}).iloc[0]
        if row.status == "infeasible":
            assert is_closed and model.follow(model.start, 3000).min() < 1e-3, seed
        elif row.status not in UNDECIDED:
            accepted += 1
            point = row[model.names].to_numpy(float)
            assert (point > 0).all() and not row.boundary
            assert abs(model.velocity(0, point) / point).max() < 1e-11, seed
            assert not is_closed or point.sum() == pytest.approx(model.start.sum(), rel=1e-13)
            leading = np.linalg.eigvals(model.within_total(model.jacobian(0, point))).real.max()
            assert row.leading_real == pytest.approx(leading, abs=1e-9) and row.stable == (
                leading < 0
            )
    assert accepted >= 10
