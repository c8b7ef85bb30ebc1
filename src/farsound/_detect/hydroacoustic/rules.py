"""Label a hydroacoustic arrival by the rules of Gerstoft (1999), appendix C."""

import math
from collections.abc import Sequence

from farsound._core.records import BandFeatures
from farsound._core.settings.hydroacoustic import RuleSettings


def identify(bands: Sequence[BandFeatures], rules: RuleSettings) -> str:
    """H for a source in the water, T for one under ground, and N for noise."""
    by_band = {(band.low_cut_hz, band.high_cut_hz): band for band in bands}
    low, high = by_band.get(rules.low_band_hz), by_band.get(rules.high_band_hz)
    if low is None:
        return "N"
    energy_ratio_db = high.total_energy_db - low.total_energy_db if high else -math.inf
    crossings_per_s = low.num_cross / low.duration_s
    if energy_ratio_db < rules.energy_ratio_db:
        spread = low.time_spread_s > rules.t_time_spread_s
        return "T" if spread and crossings_per_s > rules.t_crossings_per_s else "N"
    explosive = (
        low.duration_s >= rules.h_duration_s
        and low.time_spread_s <= rules.h_time_spread_s
        and low.total_time_s / low.duration_s >= rules.h_fractional_time
        and crossings_per_s <= rules.h_crossings_per_s
    )
    return "H" if explosive else "N"
