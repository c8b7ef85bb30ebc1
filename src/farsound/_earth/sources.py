"""The kinds of source, and the phases that each sends out. A new phase is registered here.

A source's size is on the scale of body-wave magnitude. A phase arrives with the log10 amplitude
`size + coupling + level`, and is detected when that passes the station's threshold.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache

from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC, INFRASOUND, SEISMIC
from farsound._earth.atmosphere.travel_times import AirPropagation
from farsound._earth.ocean.coupling import EarthquakeTPhase
from farsound._earth.ocean.travel_times import OceanPropagation
from farsound._earth.propagation import Propagation
from farsound._earth.seismic.travel_times import LG, LR, PG, BodyWave, first_arrival_name

UNDERGROUND, UNDERWATER, ATMOSPHERE = "underground", "underwater", "atmosphere"
# Nearer than this, the first P and S follow the crust or the Moho, and are labelled so.
REGIONAL_DEG = 19.0
REGIONAL_LABELS = frozenset(("Pn", "Pg", "Sn", "Sg"))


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
    regional_labels: Mapping[str, float] = field(default_factory=dict)
    """The same within REGIONAL_DEG, where that differs."""
    crustal: bool = False
    """Only a shallow source sends it out."""
    role: Role = Role.FOLLOWS
    defining: bool = True
    ceiling: float = 0.9
    """The chance of a detection, however loud the phase."""
    coupling: float = 0.0
    scatter: float = 0.4
    """Spread of the log10 amplitude, and of the noise, about their predictions."""
    uses_amplitude: bool = False

    def name_at(self, distance_deg: float, depth_km: float) -> str:
        return first_arrival_name(self.name, distance_deg, depth_km)

    def label_probability(self, label: str, regional: bool = False) -> float:
        """An analyst's label names the phase; a station's is in `labels` or is a mistake."""
        named = 0.8 if label == self.name else 0.003
        labels = self.regional_labels if regional and self.regional_labels else self.labels
        return labels.get(label, named) if label else 1.0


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


def _seismic(
    name: str, labels: dict[str, float], ceiling: float, role: Role = Role.FOLLOWS
) -> Phase:
    guided = {"Pg": PG, "Lg": LG, "LR": LR}
    return Phase(
        name=name,
        technology=SEISMIC,
        propagation=guided.get(name) or BodyWave(name),
        labels=labels,
        regional_labels=labels | _REGIONAL_FIRST_LABELS.get(name, {}),
        crustal=name in ("Pg", "Lg"),
        role=role,
        defining=name != "LR",
        ceiling=ceiling,
        scatter=0.38 if name == "P" else 0.5,
        uses_amplitude=name != "LR",
    )


_REGIONAL_FIRST_LABELS = {
    "P": {"P": 0.34, "Pn": 0.34, "Pg": 0.13},
    "S": {"Sx": 0.3, "S": 0.15, "Sn": 0.22, "Sg": 0.1},
}
_FIRST_P_LABELS = {"P": 0.76, "Pn": 0.04, "Pg": 0.01, "Px": 0.02, "Pdiff": 0.01, "N": 0.08}
_FIRST_P_LABELS |= {"tx": 0.04, "Sx": 0.02}
_LATER_P_LABELS = {"P": 0.5, "tx": 0.25, "Px": 0.05, "N": 0.1, "Sx": 0.03}
_CORE_LABELS = _LATER_P_LABELS | {"P": 0.62, "tx": 0.12, "PKP": 0.1, "PKPdf": 0.02, "PKIKP": 0.02}
_S_LABELS = {
    "Sx": 0.4,
    "S": 0.25,
    "Sn": 0.08,
    "Sg": 0.04,
    "Lg": 0.05,
    "N": 0.1,
    "P": 0.04,
    "tx": 0.04,
}
_P, _S, _PKP, _PG, _LG = _LOCAL_AND_FIRST = (
    _seismic("P", _FIRST_P_LABELS, 0.9, Role.LEADS),
    _seismic("S", _S_LABELS, 0.4, Role.SUPPORTS),
    _seismic("PKP", _CORE_LABELS, 0.75, Role.LEADS),
    _seismic("Pg", _LATER_P_LABELS | {"P": 0.2, "Px": 0.2, "Pn": 0.05}, 0.3, Role.SUPPORTS),
    _seismic("Lg", _S_LABELS | {"Lg": 0.3, "S": 0.1, "Sn": 0.03, "Rg": 0.02}, 0.45, Role.SUPPORTS),
)
_LATER = (
    _seismic("PKPbc", _CORE_LABELS, 0.5),
    _seismic("PKPab", _CORE_LABELS, 0.35),
    *(_seismic(name, _LATER_P_LABELS, 0.25) for name in ("PcP", "PP", "PKKP", "ScP")),
)
_FROM_DEPTH = (
    _seismic("pP", _LATER_P_LABELS, 0.25),
    _seismic("sP", _LATER_P_LABELS, 0.12),
    _seismic("LR", {"LQ": 0.02, "N": 0.003}, 0.2),
)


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
    earthquake_t_phase = replace(
        t_phase,
        propagation=EarthquakeTPhase(settings.ocean),
        role=Role.FOLLOWS,
        defining=settings.locator.t_phases_define,
        ceiling=0.6,
        coupling=-2.3,
        scatter=0.7,
    )
    i_phase = Phase(
        name="I",
        technology=INFRASOUND,
        propagation=AirPropagation(settings.atmosphere),
        labels={"I": 0.92, "N": 0.05, "P": 0.03},
        role=Role.LEADS,
        ceiling=0.8,
        coupling=-1.5,
        scatter=0.45,
    )

    def by_chance(phase: Phase, coupling: float) -> Phase:
        """Energy that crosses from one medium to another, by an amount that size does not tell."""
        return replace(
            phase,
            role=min(phase.role, Role.SUPPORTS),
            ceiling=0.6 * phase.ceiling,
            coupling=coupling,
            scatter=0.9,
            uses_amplitude=False,
        )

    return (
        SourceModel(
            name="seismic event",
            medium=UNDERGROUND,
            phases=(*_LOCAL_AND_FIRST, *_LATER, *_FROM_DEPTH, earthquake_t_phase),
            per_day=8000,
            smallest=2.0,
            b_value=1.0,
            natural_share=1.0,
            has_depth=True,
        ),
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
            phases=(
                h_phase,
                *(replace(phase, role=Role.FOLLOWS) for phase in (_S, _PKP, *_LATER)),
                replace(_P, role=Role.SUPPORTS),
                by_chance(i_phase, -3.5),
            ),
            per_day=3,
            smallest=0.5,
            b_value=0.3,
            label_trust=0.05,
        ),
        SourceModel(
            name="explosion at the surface",
            medium=ATMOSPHERE,
            phases=(
                i_phase,
                *(by_chance(phase, -0.3) for phase in (_P, _S, _PG, _LG)),
                replace(by_chance(h_phase, -3.0), role=Role.FOLLOWS),
            ),
            per_day=15,
            smallest=1.5,
            b_value=0.6,
        ),
        # One that bursts aloft shakes no ground, so the silence of seismometers is no objection.
        SourceModel(
            name="explosion in air",
            medium=ATMOSPHERE,
            phases=(i_phase,),
            per_day=20,
            smallest=1.5,
            b_value=0.6,
        ),
    )


def source_in(medium: str, settings: Settings) -> SourceModel:
    """The first model of a source in a medium."""
    return next(source for source in source_models(settings) if source.medium == medium)


# The names that a table's first arrival takes at some distances, and all other names of tables.
BRANCHES = dict.fromkeys(("Pg", "Pb", "P*", "Pn", "Pdiff", "Pdif"), "P")
BRANCHES |= dict.fromkeys(("Sg", "Sb", "S*", "Sn"), "S")
TABLE_OF = BRANCHES | {"PKPdf": "PKP", "PKIKP": "PKP"}
