"""Settings of source identification."""

from farsound._core.settings.base import Section


class IdentificationSettings(Section):
    """What an arrival or an event is taken to be."""
