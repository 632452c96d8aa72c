"""A bound on the work that SymPy may do for a new job, where the text cannot foretell it.

To take a root of a power, SymPy splits the base into its real and imaginary parts and multiplies
them out. A line of text can make that last for hours. A derivative can be as surprising. The work
is counted in Python calls and not in seconds, so that a busy machine refuses nothing that an idle
one accepts.
"""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType
from typing import TypeVar

from sampler.core.errors import LimitError

# A few seconds' worth. A root such as sqrt(1/(1 + x^2 + a*b)) takes some 30,000.
MOST_CALLS = 3_000_000

Result = TypeVar("Result")


class EffortError(Exception):
    """It is no ValueError, since SymPy catches those and carries on."""


@dataclass
class _Budget:
    calls: int

    def count(self, frame: FrameType, event: str, _: object) -> None:
        """As a trace function that returns None, it hears of calls and of nothing else."""
        # An error in a generator that is being closed would be lost.
        if not frame.f_code.co_flags & inspect.CO_GENERATOR:
            self.calls -= 1
            if self.calls < 0:
                raise EffortError


_budget = ContextVar[_Budget | None]("budget", default=None)


@contextmanager
def limited_effort() -> Iterator[None]:
    """Within this block, all that is `metered` shares one budget."""
    token = _budget.set(_Budget(MOST_CALLS))
    try:
        yield
    except EffortError:
        raise LimitError(
            "model.equations",
            "take too long to differentiate by their named terms; write each as a sum of them",
        ) from None
    finally:
        _budget.reset(token)


def is_limited() -> bool:
    return _budget.get() is not None


def metered(work: Callable[[], Result]) -> Result:
    """Call `work`. Within `limited_effort`, raise EffortError once the budget is spent."""
    budget = _budget.get()
    if budget is None:
        return work()
    before = sys.gettrace()  # a debugger's hook, or that of a coverage tool
    sys.settrace(budget.count)
    try:
        return work()
    finally:
        sys.settrace(before)
