"""Plain NumPy statements of the mathematics, which share no code with the kernels."""

import functools

import numpy as np

SCALES = ["beta_s", "beta_1", "beta_2", "beta_m"]
FUNCTIONS = [*SCALES, "s_x", "g_x"]


def two_sided(coefficients):
    """(mean, re1, im1, …) as the complex coefficients for k = −κ … κ."""
    positive = coefficients[1::2] + 1j * coefficients[2::2]
    return np.concatenate([positive[::-1].conj(), coefficients[:1], positive])


def paper_objective(point, period=1.0):
    """F of Kuehn and Gross's step (A4), cut back after every product."""
    bs, b1, b2, bm, sx, gx = map(two_sided, np.reshape(point, (6, -1)))
    k = np.arange(len(bs)) - len(bs) // 2
    u, v, derivative = bs - b1, b2 - bm, 2j * np.pi * k / period

    def times(a, b):
        return np.convolve(a, b, mode="same")

    defects = [
        times(times(bs, u), sx - (k == 0)) - derivative * bs,
        times(b1, times(u, gx) + v - u) - derivative * b1,
        times(times(b2, u), gx) - derivative * b2,
    ]
    return np.sum(np.abs(defects) ** 2)


def coefficients_of(row, function, harmonics):
    parts = [f"{part}{k}" for k in range(1, harmonics + 1) for part in ("re", "im")]
    return np.array([row[f"{function}_{part}"] for part in ["mean", *parts]], float)


def in_time(coefficients, points, period=1.0, derivative=0):
    """A series, or its derivative, at evenly spaced times."""
    spectrum = two_sided(coefficients)
    k = np.arange(len(spectrum)) - len(spectrum) // 2
    waves = np.exp(2j * np.pi * np.outer(np.arange(points) / points, k))
    return (waves @ (spectrum * (2j * np.pi * k / period) ** derivative)).real


def flow_defects(spectra, period=1.0, exact=False, full=False, closed=False):
    """The defects of (24), for two-sided spectra by name. g_y and m_y are 1 unless given."""
    harmonics = len(spectra["beta_s"]) // 2
    reach = 3 * harmonics if exact else harmonics
    k = np.arange(-reach, reach + 1)
    f = {"g_y": k == 0, "m_y": k == 0} | {
        n: np.pad(s, reach - harmonics) for n, s in spectra.items()
    }
    one, u, v = 1.0 * (k == 0), f["beta_s"] - f["beta_1"], f["beta_2"] - f["beta_m"]

    def times(*factors):
        return functools.reduce(lambda a, b: np.convolve(a, b, mode="same"), factors)

    rates = {
        "beta_s": times(f["beta_s"], u, f["s_x"] - one),
        "beta_1": times(f["beta_1"], times(u, f["g_x"]) + times(v, f["g_y"]) - u),
        "beta_2": times(f["beta_2"], u, f["g_x"]) + times(f["beta_2"], v, f["g_y"] - one),
    }
    if full:
        rates["beta_m"] = times(f["beta_m"], v, f["m_y"] - one)
    kept = abs(k) <= harmonics
    defects = [(rate - 2j * np.pi * k / period * f[name])[kept] for name, rate in rates.items()]
    return np.concatenate(defects + [u[k == 0], v[k == 0]] * closed)
