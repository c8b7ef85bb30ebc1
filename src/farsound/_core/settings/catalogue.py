"""Settings of the T-phase source catalogue."""

from farsound._core.settings.base import Section


class JohnsonSettings(Section):
    """Johnson's method of locating T-phase sources."""
