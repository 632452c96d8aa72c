"""What is known of a system's variables before any is integrated."""

from enum import IntEnum
from typing import NamedTuple

from sampler.core.arrays import Integers, Mask


class Form(IntEnum):
    """How a variable is integrated."""

    SIGNED = 0  # accurately against its scale
    POSITIVE = 1  # accurately against its own value
    LOGARITHM = 2
    IGNORED = 3  # No equation uses it, so it is left ABSENT.


class Structure(NamedTuple):
    """What the form of the equations says. Each array has one entry for each variable."""

    reproduces: Mask  # It is a factor of its own equation.
    stays_at_zero: Mask  # Nothing refills it once it is there, or the user wants it so.
    is_declared: Mask  # The user calls it a population, so it is lost where it would turn negative.
    has_signed_inflow: Mask  # At zero its velocity is negative, in some states.
    is_angle: Mask  # It occurs only in sines and cosines.
    siphons: Integers  # Those that can vanish together and recover share a number; else −1.
    has_ratios: bool  # Some rate depends on the ratio of populations that can vanish.
