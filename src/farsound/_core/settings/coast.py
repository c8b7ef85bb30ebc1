"""Settings of stations on the shore."""

from pydantic import Field, field_validator

from farsound._core.settings.base import Band, Section

_TSUNAMI_LIMITS_HZ = (0.0002, 0.02)


class TStationSettings(Section):
    """Seismometers that record hydroacoustic phases."""

    lowest_frequency_hz: float = Field(default=2.5, gt=0)
    """A signal with a lower mean frequency did not come through the sound channel."""
    shortest_duration_s: float = Field(default=4.0, ge=0)
    """A shorter signal is noise."""
    t_time_spread_s: float = Field(default=5.0, gt=0)
    """T has a larger time spread than this, and H a smaller one."""
    longest_time_spread_s: float = Field(default=60.0, gt=0)
    """A signal with a larger time spread is noise."""
    island_km: float = Field(default=25.0, ge=0)
    """Envelopes are correlated between T-stations at most this far apart. 0 turns that off."""
    least_correlation: float = Field(default=0.7, gt=0, lt=1)
    """Envelopes that correlate this well are one signal, and give an azimuth."""
    effective_speed_km_per_s: float = Field(default=1.456, gt=0)
    """Turns a lag between seismometers into a cosine. 'farsound island-speed' fits it."""
    cosine_error: float = Field(default=0.5, gt=0, le=1)
    """Standard error of that cosine."""


class TsunamiSettings(Section):
    """The tsunami detector."""

    band_hz: Band = (0.001, 0.004)
    """The band of the analysis."""
    window_s: float = Field(default=1000.0, ge=100)
    """Length of the window of Flinn's analysis."""
    least_snr: float = Field(default=3.0, gt=1)
    """Horizontal motion must be this many times that of the record's quiet stretches."""
    least_rectilinearity: float = Field(default=0.9, gt=0, lt=1)
    """It must be this linear."""
    least_horizontal_ratio: float = Field(default=4.0, gt=0)
    """It must be this many times the vertical motion."""
    shortest_duration_s: float = Field(default=2400.0, gt=0)
    """It must last this long, in one direction."""
    early_s: float = Field(default=1200.0, ge=0)
    """It fits an event if it begins at most this long, and 5% of the travel time, before due."""
    late_s: float = Field(default=3600.0, ge=0)
    """Or at most this long, and 5% of the travel time, after."""

    @field_validator("band_hz")
    @classmethod
    def _is_long_period(cls, band: tuple[float, float]) -> tuple[float, float]:
        low, high = _TSUNAMI_LIMITS_HZ
        if band[0] < low or band[1] > high:
            raise ValueError(f"the band must lie between {low:g} and {high:g} Hz")
        return band
