import numpy as np
import pytest
from scipy import integrate, optimize, signal

from sim_reference.plant import model as m
from sim_reference.plant.motion import advance_to, set_valves
from sim_reference.scenario.files import load_scenario
from sim_reference.scenario.thrusters import Panels

NO_FIELD = (0.0, 0.0, 0.0)


def states_after_a_pulse(scenario, length_s, times):
    model, state = m.plant_model(scenario), m.released_state(scenario)
    set_valves(model, state, 1)
    found = []
    for time in sorted([*times, length_s]):
        advance_to(model, state, time, *NO_FIELD)
        if time == length_s:
            set_valves(model, state, 0)
        else:
            found.append(state.copy())
    return np.array(found)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("damping", [None, 0.2, 1.0, 1.5])
def test_valve_response_is_that_of_its_transfer_function(order, damping):
    changes = {
        "body.disturbance_nm": [0, 0, 0],
        "thrusters.lag_s": 0.03,
        "thrusters.lag_order": order,
    }
    poles, gain = np.poly1d([0.03, 1]) ** order * np.poly1d([10, 0]), 1
    if damping:
        changes["thrusters.resonance"] = {"frequency_rad_s": 8, "damping": damping}
        poles, gain = poles * np.poly1d([1, 16 * damping, 64]), 64
    fine = np.arange(3001) / 1000
    driven = (fine > 0.0199) & (fine < 0.0199 + 0.073)  # after the 20 ms delay
    expected = signal.lsim(([gain], poles.c), driven, fine, interp=False)[1]
    states = states_after_a_pulse(load_scenario("schmitt-pid", changes), 0.073, fine[::50])
    assert states[:, m.RATE + 2] == pytest.approx(expected[::50], abs=1e-3 * 0.0073)


def test_modal_constants_are_those_of_a_cantilevers_first_mode():
    root = optimize.brentq(lambda b: np.cos(b) * np.cosh(b) + 1, 1, 3)
    ratio = (np.cosh(root) + np.cos(root)) / (np.sinh(root) + np.sin(root))

    def shape(x):
        z = root * x / 5
        return np.cosh(z) - np.cos(z) - ratio * (np.sinh(z) - np.sin(z))

    mass = 2 * integrate.quad(lambda x: 2.7 * shape(x) ** 2, 0, 5)[0]
    coupling = 2 * integrate.quad(lambda x: 2.7 * (0.5 + x) * shape(x), 0, 5)[0]
    assert Panels().coupling == pytest.approx(coupling / np.sqrt(mass), rel=1e-5)
    assert Panels().tip == pytest.approx(shape(5) / np.sqrt(mass), rel=1e-5)


def ringing(rate_deg_s):
    """Energy, the size of the angular momentum, and η, of an undamped body after a pulse."""
    scenario = load_scenario("flex-notch", {"panels.damping": 0, "body.rate_deg_s": rate_deg_s})
    times = np.arange(2, 100, 0.05)
    states = states_after_a_pulse(scenario, 0.4, times)
    rate, (eta, speed) = states[:, m.RATE : m.RATE + 3], states[:, m.BENDING : m.BENDING + 2].T
    rigid, panels = rate @ scenario.body.inertia, scenario.panels
    kinetic = np.sum(rate * rigid, axis=1) + 2 * panels.coupling * rate[:, 1] * speed + speed**2
    energy = (kinetic + (panels.clamped_frequency_rad_s * eta) ** 2) / 2
    momentum = np.linalg.norm(rigid + np.outer(panels.coupling * speed, [0, 1, 0]), axis=1)
    return scenario, times, energy, momentum, eta


def test_undamped_panels_keep_their_energy_and_ring_at_the_coupled_frequency():
    scenario, times, energy, momentum, eta = ringing([0, 0, 0])
    assert energy == pytest.approx(energy[0], rel=1e-9)
    assert momentum == pytest.approx(5 * 0.4, rel=1e-9)
    at = np.flatnonzero(eta[:-1] * eta[1:] < 0)
    crossings = times[at] + 0.05 * eta[at] / (eta[at] - eta[at + 1])
    delta = scenario.panels.coupling
    squares = np.linalg.eigvals(np.linalg.solve([[321.8, delta], [delta, 1]], np.diag([0, 2.3**2])))
    assert np.pi / np.diff(crossings).mean() == pytest.approx(np.sqrt(squares.max()), rel=1e-4)
    assert scenario.coupled_frequency == pytest.approx(np.sqrt(squares.max()))


def test_a_tumbling_body_with_panels_keeps_its_energy_and_momentum():
    _, _, energy, momentum, _ = ringing([3, 1, 2])
    assert energy == pytest.approx(energy[0], rel=1e-5)
    assert momentum == pytest.approx(momentum[0], rel=1e-5)
