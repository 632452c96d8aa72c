"""The Jacobian of a generalized food web (Gross and Feudel, 2006).

    J_ij / α_i = [i=j] ((1−ρ_i) φ_i + ρ_i ψ_i − (1−σ_i) μ_i) + ρ_i γ_i λ_i χ_ij
                 − σ_i Σ_k β_ki ([i=j] λ_k + (γ_k − 1) λ_k χ_kj + [k=j] ψ_k)

Entry (i, j) of the flows is what i takes of j. χ is the flows over each predator's intake, and β
over each prey's losses. ρ is the share of a species' gains from eating, and σ that of its losses
from being eaten.
"""

from sampler.core.arrays import Floats
from sampler.kinds.foodweb.columns import GAMMA, MU, PHI, PREDATION, PRODUCTION, PSI, SWITCHING
from sampler.numerics.kernels.jit import step


@step
def build_jacobian(
    flows: Floats, traits: Floats, turnovers: Floats, size: int, diets: Floats, jacobian: Floats
) -> None:
    """This also puts χ in `diets`, and sets the shares of species without prey or predators."""
    phi, gamma, psi, mu = traits[PHI], traits[GAMMA], traits[PSI], traits[MU]
    switching, predation, production = traits[SWITCHING], traits[PREDATION], traits[PRODUCTION]
    jacobian[:size, :] = 0.0
    for i in range(size):
        intake = flows[i, :size].sum()
        production[i] = production[i] if intake else 1.0
        eating = 1 - production[i]
        for j in range(size):
            diets[i, j] = flows[i, j] / intake if intake else 0.0
            jacobian[i, j] = eating * switching[i] * gamma[i] * diets[i, j]
        jacobian[i, i] += eating * psi[i] + production[i] * phi[i]
    for i in range(size):
        pressure, row = flows[:size, i].sum(), jacobian[i]
        predation[i] = predation[i] if pressure else 0.0
        row[i] -= predation[i] + (1 - predation[i]) * mu[i]
        for k in range(size):
            if flows[k, i]:
                share, diet = predation[i] * flows[k, i] / pressure, diets[k]
                row[i] -= share * (switching[k] - 1)
                row[k] -= share * psi[k]
                saturation = share * (gamma[k] - 1) * switching[k]
                for j in range(size):
                    row[j] -= saturation * diet[j]
        for j in range(size):
            row[j] *= turnovers[i]
