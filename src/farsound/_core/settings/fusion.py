"""Settings of radionuclide fusion."""

from pydantic import Field

from farsound._core.settings.base import Section


class FusionSettings(Section):
    """Links between radionuclide samples and events."""

    release_delay_days: float = Field(default=0.0, ge=0)
    """A release may follow its event by up to this long. Xenon can leak weeks later."""
    field_days: float = Field(default=14.0, gt=0, le=60)
    """A field of regard reaches this far back from the start of the collection."""
    least_sensitivity_per_m3: float = Field(default=0.0, ge=0)
    """Cells that are no more sensitive than this lie outside the field of regard."""
    transport_error_factor: float = Field(default=5.0, ge=1)
    """A predicted concentration may be wrong by this factor before a sample speaks against it."""
    least_history: int = Field(default=20, ge=4)
    """Other samples that a station needs before its own history says what is anomalous."""
    anomaly_spreads: float = Field(default=3.0, gt=0)
    """An anomaly lies this many interquartile ranges above the history's upper quartile."""
    collection_hours: float = Field(default=24.0, gt=0)
    """The length of a collection whose start neither the table nor a sensitivity file gives."""
    particles: int = Field(default=20_000, ge=100, le=10_000_000)
    """Particles that are followed back from each sample through --winds."""
    seed: int = Field(default=0, ge=0)
    """Seeds the particles' random walk."""
    diffusivity_m2_per_s: float = Field(default=50_000.0, ge=0)
    """Horizontal diffusivity. It also stands for the shear that winds at one level lack."""
    mixing_height_m: float = Field(default=1000.0, gt=0)
    """The depth of the layer through which a release is taken to be mixed."""
    wind_level_hpa: float = Field(default=925.0, gt=0)
    """Of several pressure levels in a wind file, the nearest to this is used."""
    longest_wind_gap_hours: float = Field(default=24.0, gt=0)
    """Winds are interpolated between steps up to this far apart. Particles stop at a wider gap."""
    cell_deg: float = Field(default=0.5, ge=0.1, le=5)
    """The cell size of fields computed from winds."""
