"""The kernel that follows Itô trajectories. `integrator` is its way in."""
