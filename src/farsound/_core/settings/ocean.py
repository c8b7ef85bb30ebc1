"""Settings of the ocean model."""

from typing import Literal

from pydantic import Field

from farsound._core.settings.base import Section


class OceanSettings(Section):
    """Travel times and blockage of H and T phases."""

    model: Literal["first-mode", "constant"] = "first-mode"
    """first-mode: the first mode at 10 Hz. constant: one speed everywhere."""
    constant_speed_m_per_s: float = Field(default=1482.0, gt=1000, lt=2000)
    """Speed of the constant model."""
    blockage: bool = True
    """Let land and shallows block paths."""
    t_allowance_deg: float = Field(default=2.0, ge=0, le=20)
    """How far behind an obstacle the source of a T phase may lie."""
