"""Adaptive integration of many initial-value problems at once, one in each SIMD lane.

`integrator` is the way in. `dormand_prince` and `radau` are the steppers, whose contract `lanes`
states. `step_control` accepts or rejects their steps, and `events` locates returns and extremes.
"""
