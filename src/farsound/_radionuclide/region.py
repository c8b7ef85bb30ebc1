"""The possible source region: where one short release explains the most samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farsound._core.numeric import Array
from farsound._core.settings.fusion import FusionSettings
from farsound._radionuclide.fields import Grid, on_one_lattice
from farsound._radionuclide.nuclides import decay_per_s
from farsound._radionuclide.samples import Sample, silent_limits


@dataclass(frozen=True, slots=True, eq=False)
class SourceRegion:
    """Each cell at the time of release that suits it best."""

    nuclide: str
    samples: Sequence[Sample]
    """The detections, and then the samples that saw nothing."""
    detections: int
    grid: Grid
    cells: Array
    release_times: Array
    releases_bq: Array
    explained: Array
    contradicting: Array

    @property
    def scores(self) -> Array:
        return np.asarray(self.explained - self.contradicting)


def source_regions(samples: Sequence[Sample], settings: FusionSettings) -> list[SourceRegion]:
    """One for each anomalous nuclide on which two samples or more have something to say."""
    nuclides = sorted({m.nuclide for s in samples for m in s.measurements if m.anomalous})
    regions = [_region(samples, nuclide, settings) for nuclide in nuclides]
    return [region for region in regions if region and len(region.cells)]


def _region(
    samples: Sequence[Sample], nuclide: str, settings: FusionSettings
) -> SourceRegion | None:
    found = [
        (sample, m.concentration_bq_per_m3)
        for sample in samples
        for m in sample.measurements
        if m.nuclide == nuclide and m.anomalous
    ]
    witnesses = [*found, *silent_limits(samples, nuclide)]
    if len(witnesses) < 2:
        return None
    fields = on_one_lattice([sample.field for sample, _ in witnesses])
    lattice, steps = fields[0], max(field.steps for field in fields)
    keys, log_bq = [], []
    for field, (_, concentration) in zip(fields, witnesses, strict=True):
        cells, starts = field.entries()
        reaching = field.per_m3 * field.surviving(decay_per_s(nuclide), starts + field.step_s / 2)
        keys.append(cells * steps + field.keys % field.steps)
        # The release that gives a detection its concentration, or a silent sample its limit.
        log_bq.append(np.log(concentration / reaching))
    count, tolerance = len(found), math.log(settings.transport_error_factor) + 1e-9
    candidates, places = np.unique(np.concatenate(keys[:count]), return_inverse=True)
    if not len(candidates):
        return None
    needed = np.concatenate(log_bq[:count])
    order = np.lexsort((needed, places))
    sizes = np.bincount(places)
    # The median, since one sample at the edge of its field would drag a mean anywhere.
    release = needed[order[np.cumsum(sizes) - sizes + (sizes - 1) // 2]]
    explained = np.bincount(places, np.abs(needed - release[places]) <= tolerance).astype(int)
    contradicting = np.zeros(len(candidates), int)
    for own, allowed in zip(keys[count:], log_bq[count:], strict=True):
        at = np.searchsorted(candidates, own).clip(max=len(candidates) - 1)
        contradicting[at[(candidates[at] == own) & (release[at] > allowed + tolerance)]] += 1
    cells, back = np.divmod(candidates, steps)
    order = np.lexsort((release, contradicting - explained, cells))
    best = order[np.diff(cells[order], prepend=-1) > 0]
    best = best[explained[best] > contradicting[best]]
    return SourceRegion(
        nuclide,
        [sample for sample, _ in witnesses],
        count,
        lattice.grid,
        cells[best],
        lattice.last_time - (back[best] + 0.5) * lattice.step_s,
        np.exp(release[best]),
        explained[best],
        contradicting[best],
    )
