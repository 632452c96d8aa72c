"""Intervals hold, and headlines invent no drivers, in each design of `tests.calibration`."""

import pytest

from tests.calibration import DESIGNS, LEAST_COVERAGE, LEAST_POWER, MOST_FALSE, SEEDS, calibrate


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_is_calibrated(name):
    design = DESIGNS[name]
    record = calibrate(design)
    assert record.coverage >= LEAST_COVERAGE and record.false <= MOST_FALSE
    # Only a heavy tail may be refused, and caution must not hide what is plain.
    if design.true:
        assert record.intervals == SEEDS and record.found >= LEAST_POWER
