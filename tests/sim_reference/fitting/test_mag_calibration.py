import numpy as np
import pytest

from sim_reference.files.errors import InputError
from sim_reference.fitting.mag_calibration import fit_iron

SOFT = np.array([[1.1, 0.05, -0.03], [0.05, 0.92, 0.04], [-0.03, 0.04, 1.02]])
BIAS = np.array([30.0, -12.0, 155.0])


def readings(low=-1.0, high=1.0, noise=0.3, count=600, seed=0, soft=SOFT):
    """A field of 45, from directions whose z lies between `low` and `high`."""
    random = np.random.default_rng(seed)
    z, around = random.uniform(low, high, count), random.uniform(0, 2 * np.pi, count)
    ring = np.sqrt(1 - z**2)
    field = 45 * np.column_stack([ring * np.cos(around), ring * np.sin(around), z])
    return field @ soft + BIAS + random.normal(0, noise, (count, 3))


@pytest.mark.parametrize("unit", [1e-6, 1, 1000])
def test_exact_readings_give_back_the_iron_in_any_unit(unit):
    fit = fit_iron(readings(noise=0) * unit, strength=45 * unit)
    assert fit.bias == pytest.approx(BIAS * unit, rel=1e-7)
    assert fit.matrix == pytest.approx(np.linalg.inv(SOFT), abs=1e-7)
    assert (fit.model, fit.warnings) == ("ellipsoid", [])


def test_without_a_known_strength_the_matrix_keeps_volumes():
    fit = fit_iron(readings())
    assert np.linalg.det(fit.matrix) == pytest.approx(1)
    assert fit.strength == pytest.approx(45 * np.linalg.det(SOFT) ** (1 / 3), rel=1e-3)
    assert fit.scatter == pytest.approx(0.3 / 45, rel=0.1)


def test_the_stated_deviation_is_that_of_the_errors():
    fits = [fit_iron(readings(seed=seed, count=200)) for seed in range(25)]
    errors = np.array([(fit.bias - BIAS) / fit.bias_sigma for fit in fits])
    assert 0.8 < errors.std() < 1.3


def test_spikes_and_a_long_rest_do_not_move_the_fit():
    turned = readings()
    turned[::25] += [40, 0, 25]  # a torquer was on
    turned[7] = 32767
    fit = fit_iron(np.r_[readings(1, 1, count=20_000), turned])
    assert fit.bias == pytest.approx(BIAS, abs=0.15)
    assert 20 <= (~fit.used).sum() <= 30


def test_half_a_sphere_fits_and_names_the_missing_side():
    fit = fit_iron(readings(low=0))
    assert fit.bias == pytest.approx(BIAS, abs=0.6)
    assert 0.55 < fit.coverage < 0.68
    assert "Poor coverage" in fit.warnings[0]
    assert fit.warnings[0].endswith("along −z.")


def test_a_spin_about_one_axis_invents_nothing_along_it():
    fit = fit_iron(readings(0.5, 0.5, soft=np.eye(3)))
    assert fit.model == "circle"
    assert fit.bias == pytest.approx([30, -12, 0], abs=0.2)
    assert fit.matrix.tolist() == np.eye(3).tolist()
    assert "one axis only, [0.0, 0.0, 1.0]" in fit.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_two_rings_lie_on_many_ellipsoids_so_soft_iron_is_not_fitted(seed):
    fit = fit_iron(np.r_[readings(0.6, 0.6, seed=seed), readings(-0.6, -0.6, seed=seed + 9)])
    assert fit.model == "sphere"
    assert "only the bias" in " ".join(fit.warnings)


def test_a_field_that_is_not_steady_is_warned_of():
    swelling = (readings() - BIAS) * np.linspace(0.85, 1.15, 600)[:, None]
    assert "steady field" in fit_iron(swelling).warnings[-1]


@pytest.mark.parametrize(
    "data",
    [readings(count=10), readings(1, 1), readings(1, 1, noise=2), np.outer(range(99), [1, 2, 3.0])],
)
def test_a_sensor_that_was_not_turned_is_refused(data):
    with pytest.raises(InputError, match="turn the sensor"):
        fit_iron(data)
