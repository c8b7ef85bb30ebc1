"""Settings of radionuclide fusion."""

from farsound._core.settings.base import Section


class FusionSettings(Section):
    """Links between radionuclide samples and events."""
