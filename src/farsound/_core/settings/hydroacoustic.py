"""Settings of quality control and of hydroacoustic station processing."""

from typing import Literal

from pydantic import Field

from farsound._core.settings.base import Band, Section


class QualitySettings(Section):
    """Checks and repairs made before detection."""

    flat_s: float = Field(default=2.0, gt=0)
    """A constant value held this long is a gap."""
    spike_ratio: float = Field(default=10.0, gt=2)
    """A sample that jumps this many times more than its neighbours do is a spike."""
    remove_tones: bool = True
    """Notch out steady lines, such as mains hum and generators."""
    tone_db: float = Field(default=12.0, gt=3)
    """A steady line this far above the spectrum around it is a tone."""
    remove_pings: bool = True
    """Leave short repeating pulses out of detection and measurement."""
    ping_interval_s: float = Field(default=300.0, gt=0)
    """Similar short pulses that repeat at least this often are pings."""


class DetectorSettings(Section):
    """The hydroacoustic STA/LTA detector. Its averages are of absolute amplitude."""

    bands_hz: tuple[Band, ...] = Field(
        default=(
            *((1, 2), (1.5, 3), (2, 4), (3, 6), (4, 8), (6, 12)),
            *((8, 16), (12, 24), (16, 32), (24, 48), (32, 80)),
        ),
        min_length=1,
        max_length=16,
    )
    """Detection bands. Those that reach a record's Nyquist frequency are left out."""
    short_window_s: float = Field(default=10.0, ge=1, le=60)
    """Length of the short-term average."""
    long_window_s: float = Field(default=150.0, ge=10, le=300)
    """Time constant of the long-term average."""
    threshold: float = Field(default=2.6, gt=1)
    """STA/LTA in any one band that declares a detection."""
    impulse_window_s: float = Field(default=4.0, ge=0, le=60)
    """A shorter average, for a shot that is over before the first has risen. 0 turns it off."""
    separation_ratio: float = Field(default=2.0, gt=1)
    """A peak this many times above the valley between it and a larger one is another signal."""


class FeatureSettings(Section):
    """Measurements of a hydroacoustic arrival."""

    bands_hz: tuple[Band, ...] = Field(
        default=((2, 4), (3, 6), (4, 8), (8, 16), (16, 32), (32, 64), (2, 80)), min_length=1
    )
    """Bands in which features are measured."""
    onset_window_s: float = Field(default=4.0, gt=0, le=30)
    """Average that finds the onset, before the AIC refines it."""
    termination_window_s: float = Field(default=15.0, gt=0, le=60)
    """Average that finds the termination."""
    noise_ratio: float = Field(default=1.2, gt=1)
    """A signal lasts while it stays this many times above the noise."""
    timing: Literal["envelope", "1999"] = "envelope"
    """envelope: smoothed envelopes of all bands, with signal error. 1999: the strongest band."""
    signal_error_ratio: float = Field(default=10.0, gt=0)
    """Z: the signal error of the probability-weighted time is the peak over this."""
    minimum_time_error_s: float = Field(default=0.5, gt=0)
    """No smaller time error is reported, except by the 1999 timing."""


class RuleSettings(Section):
    """Thresholds of the rules that label a hydroacoustic arrival H, T or N."""

    low_band_hz: Band = (3, 6)
    """The band whose shape is judged. It must be one of the feature bands."""
    high_band_hz: Band = (32, 64)
    """The band that an explosion must reach. It must be one of the feature bands."""
    energy_ratio_db: float = -15.5
    """High band over low band: T lies below this, H above."""
    t_time_spread_s: float = 5.0
    """T has a larger time spread than this."""
    t_crossings_per_s: float = 12.0
    """T crosses the noise threshold more often than this."""
    h_duration_s: float = 6.0
    """H lasts at least this long."""
    h_time_spread_s: float = 35.0
    """H has at most this time spread."""
    h_fractional_time: float = 0.4
    """H spends at least this share of its duration above the noise."""
    h_crossings_per_s: float = 20.0
    """H crosses the noise threshold at most this often."""
