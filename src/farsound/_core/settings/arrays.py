"""Settings of seismic and infrasound station processing."""

from farsound._core.settings.base import Section


class InfrasoundSettings(Section):
    """The infrasound detector."""


class SeismicSettings(Section):
    """The seismic detector."""
