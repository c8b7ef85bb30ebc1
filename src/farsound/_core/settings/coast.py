"""Settings of stations on the shore."""

from farsound._core.settings.base import Section


class TStationSettings(Section):
    """Seismometers that record hydroacoustic phases."""


class TsunamiSettings(Section):
    """The tsunami detector."""
