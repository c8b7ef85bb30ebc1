"""Settings of seismic and infrasound station processing."""

from pydantic import Field

from farsound._core.settings.base import Band, Section


class InfrasoundSettings(Section):
    """The infrasound detector. A detection needs coherence and STA/LTA together."""

    bands_hz: tuple[Band, ...] = Field(
        default=((0.04, 0.16), (0.12, 0.5), (0.4, 1.5), (0.8, 3), (2, 6)), min_length=1
    )
    """Bands of the f-k search. Those that a record's rate cannot hold are left out."""
    threshold: float = Field(default=1.6, gt=1)
    """STA/LTA of the best beam's amplitude that a detection needs."""
    steady_threshold: float = Field(default=3.0, gt=1)
    """STA/LTA needed instead in the band and direction of a steady source, such as microbaroms."""
    f_threshold: float = Field(default=2.0, ge=1)
    """The F statistic that a detection needs."""
    significance: float = Field(default=6.0, gt=0)
    """Its coherence must also be this many standard deviations above that of unrelated noise."""
    envelope_band_hz: Band = (1.5, 4.0)
    """Band whose envelopes give the direction where an array is too wide for coherence."""
    slowest_m_per_s: float = Field(default=290.0, ge=200)
    """A detection is labelled I from this trace velocity up, and N below it."""
    fastest_m_per_s: float = Field(default=660.0, ge=300)
    """A detection is labelled N above this trace velocity."""
    wavetrain_gap_s: float = Field(default=150.0, ge=0, le=300)
    """Arrivals from one direction with no longer a pause between them are one wavetrain."""


class SeismicSettings(Section):
    """The seismic STA/LTA detector. Its averages are of absolute amplitude."""

    bands_hz: tuple[Band, ...] = Field(
        default=((0.5, 1.5), (1, 2.5), (2, 4), (3, 7), (6, 12)), min_length=1
    )
    """Detection bands. Those that a record's rate cannot hold are left out."""
    short_window_s: float = Field(default=1.0, ge=0.5, le=10)
    """Length of the short-term average. A band lengthens it to two over its width."""
    long_window_s: float = Field(default=40.0, ge=10, le=120)
    """Time constant of the long-term average."""
    threshold: float = Field(default=3.3, gt=1)
    """STA/LTA on a vertical sensor that declares a detection."""
    beam_threshold: float = Field(default=4.0, gt=1)
    """The same for the best of an array's many beams."""
    incoherent_threshold: float = Field(default=2.6, gt=1)
    """The same for the steadier mean level of an array's elements, or of two horizontals."""
    slowest_p_km_per_s: float = Field(default=5.5, gt=0)
    """An array labels a wave P from this apparent velocity up."""
    slowest_s_km_per_s: float = Field(default=2.8, ge=2.2)
    """An array labels a slower wave S down to this apparent velocity, and N below it."""
    surface_s_km_per_s: float = Field(default=3.2, gt=0)
    """Shear velocity under a three-component sensor, which turns incidence into slowness."""
    rayleigh_snr: float = Field(default=4.0, gt=1)
    """A Rayleigh wave's peak must be this many times the median envelope before it."""
