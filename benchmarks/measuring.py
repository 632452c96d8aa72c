"""Clocks and memory gauges for the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import llvmlite.binding
import numpy as np
import psutil

MODULI = [sys.executable, "-m", "api"]


def best_seconds(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each contender's best time. They take turns, so that a busy moment harms them alike."""
    times = [[seconds(contender) for contender in contenders] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def print_ratios(
    contenders: Mapping[str, Callable[[], object]], samples: int, rounds: int = 5
) -> None:
    """The median time for a sample, and its ratio to the first contender's in the same round."""
    times = np.array([[seconds(each) for each in contenders.values()] for _ in range(rounds)])
    for name, own, ratios in zip(contenders, times.T, (times / times[:, :1]).T, strict=True):
        print(
            f"{name:18}{1e3 * np.median(own) / samples:10.3g} ms a sample, {np.median(ratios):.3g} "
            f"times the first's ({ratios.min():.3g} to {ratios.max():.3g})"
        )


def describe_processor() -> str:
    features = llvmlite.binding.get_host_cpu_features()
    bits = 512 if features.get("avx512f") else 256 if features.get("avx2") else 128
    return f"{llvmlite.binding.get_host_cpu_name()}, with vectors of {bits} bits"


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
