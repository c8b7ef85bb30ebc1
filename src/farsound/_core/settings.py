"""Every setting, with its default and its meaning. Unknown keys are refused."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 < band[0] < band[1]:
        raise ValueError("a band is [low, high] in Hz, with 0 < low < high")
    return band


Band = Annotated[tuple[float, float], AfterValidator(_rising)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        use_attribute_docstrings=True,
    )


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


class OceanSettings(Section):
    """Travel times and blockage of H and T phases."""

    model: Literal["climatology", "constant"] = "climatology"
    """climatology: the built-in map of group speed. constant: one speed everywhere."""
    constant_speed_m_per_s: float = Field(default=1482.0, gt=1000, lt=2000)
    """Speed of the constant model."""
    blockage: bool = True
    """Let land and shallows block paths."""
    t_allowance_deg: float = Field(default=2.0, ge=0, le=20)
    """How far behind an obstacle the source of a T phase may lie."""


class LocatorSettings(Section):
    """Location and its uncertainty."""

    degrees_of_freedom: Literal[2, 3] = 2
    """2 gives an ellipse that holds 90% of epicentres; 3 gives Gerstoft's, which holds 95.6%."""
    error_scale: float = Field(default=1.0, gt=0)
    """Multiplies every stated error of time, azimuth and slowness."""


class AssociatorSettings(Section):
    """Which sets of arrivals become events."""

    minimum_probability: float = Field(default=0.4, gt=0, lt=1)
    """Less probable events are left out of the bulletin."""
    seismic_stations: int = Field(default=3, ge=1)
    """Seismic stations that make an event on their own."""
    hydroacoustic_sites: int = Field(default=3, ge=1)
    """Hydroacoustic sites without azimuths that make an event. One island is one site."""
    hydroacoustic_sites_with_azimuth: int = Field(default=2, ge=1)
    """Hydroacoustic sites with azimuths that make an event."""
    infrasound_arrays: int = Field(default=2, ge=1)
    """Infrasound arrays that make an event. In a mixed set each station counts as its share."""
    uniform_share: float = Field(default=0.15, gt=0, le=1)
    """Share of the prior for natural events that is spread evenly over the globe."""
    window_days: float = Field(default=10.0, ge=0.01)
    """Origin times associated at once. It bounds memory and does not change the bulletin."""


class ReportSettings(Section):
    """The HTML report."""

    figures: int = Field(default=30, ge=0)
    """Waveforms are drawn for at most this many events and unassociated arrivals."""


class Settings(Section):
    """All of farsound's settings. `farsound config` prints them as TOML."""

    quality: QualitySettings = QualitySettings()
    detector: DetectorSettings = DetectorSettings()
    features: FeatureSettings = FeatureSettings()
    rules: RuleSettings = RuleSettings()
    ocean: OceanSettings = OceanSettings()
    locator: LocatorSettings = LocatorSettings()
    associator: AssociatorSettings = AssociatorSettings()
    report: ReportSettings = ReportSettings()

    @model_validator(mode="after")
    def _rules_use_measured_bands(self) -> Self:
        for band in (self.rules.low_band_hz, self.rules.high_band_hz):
            if band not in self.features.bands_hz:
                raise ValueError(f"the rules use the band {band}, which features.bands_hz lacks")
        return self
