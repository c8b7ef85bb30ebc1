"""Settings of the atmosphere model."""

from farsound._core.settings.base import Section


class AtmosphereSettings(Section):
    """Travel times of I phases."""
