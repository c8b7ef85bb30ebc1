"""`path` answers to every name that a bulletin gives a phase, with TauP's time for it."""

import pytest
from obspy.taup import TauPyModel

import farsound


@pytest.mark.parametrize(
    ("name", "taup_name", "distance_deg"),
    [
        ("Pg", "Pg", 0.5),
        ("Sg", "Sg", 0.5),
        ("Pn", "Pn", 6),
        ("Sn", "Sn", 6),
        ("Pdiff", "Pdiff", 105),
        ("PKPdf", "PKIKP", 160),
        ("PKPab", "PKP", 160),
    ],
)
def test_a_branch_by_its_name(name, taup_name, distance_deg):
    row = farsound.path((0, 0), (0, distance_deg), name).iloc[0]
    first = TauPyModel("ak135").get_travel_times(0, distance_deg, [taup_name])[0]
    # TauP's earth is round.
    assert (row.phase, row.travel_time_s) == (name, pytest.approx(first.time, rel=0.003))


@pytest.mark.parametrize(("name", "there"), [("Pn", "P"), ("Pdiff", "P"), ("Sn", "S"), ("Pg", "P")])
def test_a_branch_out_of_its_range_names_the_one_there(name, there):
    with pytest.raises(farsound.InputError, match=f"no {name} at 40.0 .* is {there}$"):
        farsound.path((0, 0), (0, 40), name)
