"""Everything that is known about some samples without their rows. A part's footer holds one."""

import base64
import binascii
import dataclasses
import functools
import json
import zlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Self, cast, get_args, get_origin

import numpy as np

from sampler.core.study import Stability
from sampler.statistics.effects import Effects
from sampler.statistics.excerpt import Excerpt
from sampler.statistics.histograms import Histograms
from sampler.statistics.moments import Array, CoMoments, Moments

PEAKS = 5
_FEW_VALUES = 1000
HISTOGRAM_BINS = 512
MOST_MAPPED_PARAMETERS = 48


def map_side(parameters: int) -> int:
    """Fewer bins where there are many pairs, to keep a footer small."""
    return 32 if parameters <= 12 else 16


@dataclass(frozen=True)
class Tally:
    """`samples`, `statuses` and all from `effects` on describe all rows, the rest the accepted.

    Classes follow `Stability`.
    """

    samples: int
    statuses: dict[str, int]
    classes: Array  # (class,)
    traits: dict[str, int]
    columns: list[str]
    parameters: list[str]
    responses: list[str]
    moments: Moments  # (class, column)
    comoments: CoMoments  # (response, parameter)
    peaks: Array  # (response, PEAKS): the largest finite values, ascending, padded with −∞
    histograms: Histograms  # of each column
    maps: Histograms  # of each pair of parameters; kept only where the rows are not
    revisions: list[int] = field(default_factory=lambda: [1])  # of the numerics; format 1 has none
    # Parts of format 1 have neither of these, and so neither has a tally that includes one.
    effects: dict[str, Effects] = field(default_factory=dict)  # of parameters on main targets
    fates: dict[str, int] = field(default_factory=dict)
    excerpt: Excerpt = field(default_factory=Excerpt)
    # Where rows have weights: by a target's key, its weighted sum and the sum of those weights.
    weighted: dict[str, Array] = field(default_factory=dict)
    weighted_fates: dict[str, float] = field(default_factory=dict)

    def merge(self, later: Self) -> Self:
        return dataclasses.replace(
            self,
            samples=self.samples + later.samples,
            # An old part may lack a status that its kind has gained since.
            statuses=add_counts(self.statuses, later.statuses),
            classes=self.classes + later.classes,
            traits={name: n + later.traits[name] for name, n in self.traits.items()},
            moments=self.moments.merge(later.moments),
            comoments=self.comoments.merge(later.comoments),
            peaks=np.sort(np.hstack([self.peaks, later.peaks]))[:, -PEAKS:],
            histograms=self.histograms.merge(later.histograms),
            maps=self.maps.merge(later.maps),
            revisions=sorted({*self.revisions, *later.revisions}),
            effects={
                target: effects.merge(later.effects[target])
                for target, effects in self.effects.items()
                if target in later.effects
            },
            fates=add_counts(self.fates, later.fates) if self.fates and later.fates else {},
            excerpt=self.excerpt.merge(later.excerpt),
            weighted=add_counts(self.weighted, later.weighted),
            weighted_fates=add_counts(self.weighted_fates, later.weighted_fates),
        )

    def effects_on_stability(self) -> Effects:
        """Among the accepted rows, from what every format keeps. Its `log_curves` are empty."""
        chosen = np.array([self.columns.index(name) for name in self.parameters], np.int64)
        is_judged = np.arange(len(Stability)) != Stability.UNCLASSIFIED
        own, maps = self.histograms, self.maps
        counts = own.counts[chosen] * is_judged[:, np.newaxis]
        curves = Histograms(own.bins[chosen], np.arange(len(chosen))[:, np.newaxis], counts)
        return Effects(
            columns=self.parameters,
            totals=self.classes * is_judged,
            missing=sum(self.statuses.values()) - int(self.classes[is_judged].sum()),
            infinite=0,
            centre=0.0,
            low=0.0,
            high=1.0,
            moments=self.moments[:, chosen],
            curves=curves,
            log_curves=dataclasses.replace(curves, counts=np.zeros_like(counts)),
            maps=Histograms(maps.bins[chosen], np.searchsorted(chosen, maps.groups), maps.counts),
        )

    @property
    def pooled(self) -> Moments:
        """The moments of each column over all classes."""
        return self.moments[0].merge(self.moments[1]).merge(self.moments[2])

    def to_json(self) -> str:
        # The effects on stability mostly repeat the tally's own counts.
        return json.dumps(self, default=functools.partial(_encode, functools.cache(_pack)))

    @classmethod
    def from_json(cls, text: bytes | str) -> Self:
        return _decoder(cast(Hashable, cls))(json.loads(text))


def add_counts(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return {name: first.get(name, 0) + second.get(name, 0) for name in first | second}


def _encode(pack: Callable[[bytes], str], value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return vars(value)
    dtype = "<f8" if value.dtype.kind == "f" else "<i8"
    # Most counts are small or zero, and unpacking them is much of the cost of merging a run.
    if dtype == "<i8" and value.size > _FEW_VALUES and value.min() >= 0:
        dtype = np.min_scalar_type(value.max()).newbyteorder("<").str
    packed = pack(value.astype(dtype, copy=False).tobytes())
    return {"dtype": dtype, "shape": value.shape, "zlib": packed}


def _pack(raw: bytes) -> str:
    return base64.b64encode(zlib.compress(raw, level=1)).decode()


@functools.cache
def _decoder(kind: Hashable) -> Callable[[Any], Any]:
    if kind == Array:
        return _decode_array
    if get_origin(kind) is dict:
        inner = _decoder(get_args(kind)[1])
        return lambda value: {key: inner(each) for key, each in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = {
            each.name: _decoder(cast(Hashable, each.type)) for each in dataclasses.fields(kind)
        }
        return lambda value: kind(
            **{n: fields[n](each) for n, each in value.items() if n in fields}
        )
    return lambda value: value


def _decode_array(value: dict[str, Any]) -> Array:
    array = np.frombuffer(zlib.decompress(binascii.a2b_base64(value["zlib"])), value["dtype"])
    return (array.astype(np.int64) if array.dtype.kind == "u" else array).reshape(value["shape"])
