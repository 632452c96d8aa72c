"""The ways to find cycles. Each hands batches of trips to the integrator."""
