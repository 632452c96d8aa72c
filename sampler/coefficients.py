"""Column names and symbols for the Fourier coefficients of a periodic function."""

from sampler.study import Column, Role


def coefficient_suffixes(harmonics: int) -> list[str]:
    """`mean`, `re1`, `im1`, `re2`, …: the order in which coefficients are always held."""
    return ["mean", *(f"{part}{k}" for k in range(1, harmonics + 1) for part in ("re", "im"))]


def coefficient_columns(function: str, symbol: str, harmonics: int, role: Role) -> list[Column]:
    """`symbol` is the TeX of the function's transform, such as `\\hat{\\beta}_s`."""
    columns = []
    for index, suffix in enumerate(coefficient_suffixes(harmonics)):
        part = rf"\mathrm{{{suffix[:2].title()}}}\," if index else ""
        columns.append(Column(f"{function}_{suffix}", role, f"{part}{symbol}({(index + 1) // 2})"))
    return columns
