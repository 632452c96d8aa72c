"""What a dynamical system does in the long run, for many samples of it at once.

Searches propose, and checks decide. A search may use any heuristic, but what it reports has passed
a test in `checks`. What fails its check is searched further, or left undecided.

A `Flow` is the system. `attractor.find_attractors` follows its trajectories to their ends, and
`nearest`, `nested` and `interior` solve for cycles and equilibria that need not attract. Each
cycle is a fixed point of the `return_map`, which `shooting` finds and `floquet` classifies.
`invasion` and `lyapunov` measure growth rates, and `continuation` locates bifurcations.
"""
