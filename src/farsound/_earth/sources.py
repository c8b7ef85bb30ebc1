"""The kinds of source, and the phases that each sends out. A new phase is registered here.

A source's size is on the scale of body-wave magnitude. A phase arrives with the log10 amplitude
`size + coupling + level`, and is detected when that passes the station's threshold.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC
from farsound._earth.ocean import OceanPropagation
from farsound._earth.propagation import Propagation

UNDERGROUND, UNDERWATER, ATMOSPHERE = "underground", "underwater", "atmosphere"


class Role(IntEnum):
    """What a phase does in the search for events."""

    FOLLOWS = 0
    SUPPORTS = 1
    LEADS = 2


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Phase:
    name: str
    technology: str
    propagation: Propagation
    labels: Mapping[str, float]
    """How often a station gives this phase each label."""
    role: Role = Role.FOLLOWS
    defining: bool = True
    ceiling: float = 0.9
    """The chance of a detection, however loud the phase."""
    coupling: float = 0.0
    scatter: float = 0.4
    """Spread of the log10 amplitude, and of the noise, about their predictions."""
    uses_amplitude: bool = False

    def label_probability(self, label: str) -> float:
        """An analyst's label names the phase; a station's is in `labels` or is a mistake."""
        named = 0.8 if label == self.name else 0.003
        return self.labels.get(label, named) if label else 1.0


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class SourceModel:
    name: str
    medium: str
    phases: tuple[Phase, ...]
    """The first is the one that marks such a source."""
    per_day: float
    """Events a day, worldwide, of at least the smallest size."""
    smallest: float
    b_value: float
    natural_share: float = 0.0
    """How closely it follows the earthquake zones, from 0 to 1."""
    label_trust: float = 0.0
    """The share of arrivals labelled as its first phase that do come from such a source."""
    has_depth: bool = False


@lru_cache(maxsize=8)
def source_models(settings: Settings) -> tuple[SourceModel, ...]:
    h_phase = Phase(
        name="H",
        technology=HYDROACOUSTIC,
        propagation=OceanPropagation(settings.ocean),
        labels={"H": 0.8, "T": 0.1, "N": 0.07, "P": 0.03},
        role=Role.LEADS,
        coupling=1.0,
    )
    t_phase = replace(
        h_phase,
        name="T",
        propagation=OceanPropagation(settings.ocean, settings.ocean.t_allowance_deg, 3.0, 0.3),
        labels={"T": 0.8, "N": 0.08, "H": 0.04, "P": 0.08},
        ceiling=0.8,
        coupling=-1.5,
        scatter=0.5,
    )
    return (
        SourceModel(
            name="T-phase source",
            medium=UNDERGROUND,
            phases=(t_phase,),
            per_day=150,
            smallest=2.5,
            b_value=0.8,
            natural_share=0.6,
            label_trust=0.7,
        ),
        SourceModel(
            name="underwater explosion",
            medium=UNDERWATER,
            phases=(h_phase,),
            per_day=3,
            smallest=0.5,
            b_value=0.3,
            label_trust=0.05,
        ),
    )
