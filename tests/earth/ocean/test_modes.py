import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ai_zeros

from farsound._earth.ocean.mode_library import LEVELS_M, modes_of
from farsound._earth.ocean.modes import extrapolated, solve_modes
from farsound._earth.ocean.user_grids import _first_modes


def converged(speed, depth_m, frequency_hz, count, cells=1000, **options):
    meshes = (cells, 2 * cells)
    return extrapolated(
        *(solve_modes(speed, depth_m, frequency_hz, count, n, **options) for n in meshes)
    )


def munk(depths_m):
    scaled = (depths_m - 1300) / 650
    return 1500 * (1 + 0.00737 * (scaled - 1 + np.exp(-scaled)))


@pytest.mark.parametrize(("rigid", "offset"), [(True, 0.5), (False, 0.0)])
def test_the_ideal_waveguide(rigid, offset):
    modes = converged(lambda z: np.full_like(z, 1500.0), 210, 20, 50, 200, rigid_floor=rigid)
    vertical = (np.arange(1, 51) - offset) * np.pi / 210
    total = 2 * np.pi * 20 / 1500
    vertical = vertical[vertical < total]
    exact = np.sqrt(total**2 - vertical**2)
    assert modes.wavenumbers_per_m == pytest.approx(exact, rel=1e-6)
    assert modes.group_speeds_m_per_s == pytest.approx(1500 * exact / total, rel=1e-5)
    shapes = np.sqrt(2 / 210) * np.sin(np.outer(vertical, modes.depths_m))
    assert modes.shapes == pytest.approx(shapes, abs=1e-6)


def pekeris_wavenumber(frequency_hz, mode):
    water, bed = (2 * np.pi * frequency_hz / speed for speed in (1500, 1800))

    def phase(k):
        vertical, decay = np.sqrt(water**2 - k**2), np.sqrt(k**2 - bed**2)
        return 100 * vertical + np.arctan2(1.8 * vertical, decay) - mode * np.pi

    return brentq(phase, bed, water, xtol=1e-14)


def test_the_pekeris_waveguide():
    modes = converged(
        lambda z: np.where(z < 100, 1500.0, 1800.0),
        500,
        50,
        3,
        density=lambda z: np.where(z < 100, 1.0, 1.8),
    )
    exact = np.array([[pekeris_wavenumber(f, n) for n in (1, 2, 3)] for f in (49.99, 50, 50.01)])
    assert modes.wavenumbers_per_m == pytest.approx(exact[1], rel=1e-7)
    group = 2 * np.pi * 0.02 / (exact[2] - exact[0])
    assert modes.group_speeds_m_per_s == pytest.approx(group, abs=0.01)


def test_a_polar_surface_duct_has_airy_modes():
    omega, gradient = 2 * np.pi * 30, 2.3e-5
    modes = converged(lambda z: 1450 / np.sqrt(1 - gradient * z), 4000, 30, 5)
    surface = (omega / 1450) ** 2
    exact = np.sqrt(surface + ai_zeros(5)[0] * (surface * gradient) ** (2 / 3))
    assert modes.wavenumbers_per_m == pytest.approx(exact, rel=1e-8)


def test_the_munk_profile_against_kraken():
    # Mode, wavenumber, group speed and size at 1000 m, at 50 Hz, from pelagic 0.5.0's KRAKEN.
    kraken = [
        (1, 0.20937353, 1500.001, 0.013538),
        (2, 0.20924240, 1500.008, 0.029414),
        (5, 0.20885452, 1500.066, 0.020981),
        (10, 0.20822554, 1500.277, 0.005519),
        (30, 0.20589704, 1502.149, 0.002405),
        (60, 0.20280865, 1506.036, 0.000398),
    ]
    modes = converged(munk, 5000, 50, 60, 1250)
    for number, wavenumber, group_speed, size in kraken:
        assert modes.wavenumbers_per_m[number - 1] == pytest.approx(wavenumber, rel=3e-7)
        assert modes.group_speeds_m_per_s[number - 1] == pytest.approx(group_speed, abs=0.03)
        shape = np.interp(1000, modes.depths_m, modes.shapes[number - 1])
        assert abs(shape) == pytest.approx(size, abs=1e-4)


def test_a_users_profile_that_the_library_lacks_gets_its_own_first_mode():
    speeds = munk(LEVELS_M + 250) - 12
    slowness = _first_modes(speeds[None])[1][0]
    exact = modes_of(speeds, 10, 1).group_speeds_m_per_s[0]
    assert 1000 / slowness == pytest.approx(exact, abs=0.3)
