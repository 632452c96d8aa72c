"""Clocks and memory gauges for the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import psutil

MODULI = [sys.executable, "-m", "api"]


def best_seconds(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each contender's best time. They take turns, so that a busy moment harms them alike."""
    times = [[seconds(contender) for contender in contenders] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


class Usage(NamedTuple):
    seconds: float
    peak_megabytes: float


def watch(command: Sequence[str]) -> Usage:
    """Run a command. Its memory is the largest total over it and its children."""
    began, peak = time.perf_counter(), 0.0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, megabytes(process, children=True))
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} exited with {process.returncode}")
    return Usage(time.perf_counter() - began, peak)


def megabytes(process: psutil.Process, *, children: bool = False) -> float:
    try:
        family = [process, *(process.children(recursive=True) if children else [])]
        return sum(member.memory_info().rss for member in family) / 1e6
    except psutil.NoSuchProcess:
        return 0.0
