"""The kernel that follows Itô trajectories of dX = f dt + g dW. `integrator` is its way in.

It alternates a `drift_step` for f with a `diffusion_step` for g. Both call the model's generated
code for all trajectories at once, and then redo those for which that code raised a flag. The
diffusion step does so in `boundaries`, with the exact laws in `bessel` or in `substeps`.

Here "diffusion" always means the noise. Movement between patches is called migration.
"""
