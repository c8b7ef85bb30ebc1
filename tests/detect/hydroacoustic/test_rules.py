from types import SimpleNamespace

import pytest

from farsound._core.settings import Settings
from farsound._detect.hydroacoustic.rules import identify


def bands(ratio_db=0.0, duration_s=20.0, spread_s=6.0, fraction=0.7, crossings_per_s=15.0):
    low = SimpleNamespace(
        low_cut_hz=3,
        high_cut_hz=6,
        total_energy_db=120,
        duration_s=duration_s,
        time_spread_s=spread_s,
        total_time_s=fraction * duration_s,
        num_cross=crossings_per_s * duration_s,
    )
    return [low, SimpleNamespace(low_cut_hz=32, high_cut_hz=64, total_energy_db=120 + ratio_db)]


@pytest.mark.parametrize(
    ("features", "label"),
    [
        (bands(), "H"),
        (bands(ratio_db=-16), "T"),
        (bands()[:1], "T"),
        (bands()[1:], "N"),
        (bands(ratio_db=-16, spread_s=4.9), "N"),
        (bands(ratio_db=-16, crossings_per_s=11.9), "N"),
        (bands(duration_s=5.9), "N"),
        (bands(spread_s=35.1), "N"),
        (bands(fraction=0.39), "N"),
        (bands(crossings_per_s=20.1), "N"),
    ],
)
def test_each_rule_of_gerstofts_appendix_c(features, label):
    assert identify(features, Settings().rules) == label


def test_thresholds_come_from_the_settings():
    assert identify(bands(duration_s=5), Settings(rules={"h_duration_s": 4}).rules) == "H"
