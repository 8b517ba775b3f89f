import numpy as np

from ground_station.api import load_scenario


def test_a_script_may_give_numpy_values_for_any_key():
    plain = {
        "body.rate_deg_s": [0, 0, 1.5],
        "body.inertia_kg_m2": [[2, 0, 0], [0, 2, 0], [0, 0, 3]],
    }
    arrays = {"body.rate_deg_s": np.array([0, 0, 1.5]), "body.inertia_kg_m2": np.diag([2, 2, 3])}
    assert load_scenario("detumble", arrays) == load_scenario("detumble", plain)
    assert load_scenario("detumble", {"duration_s": np.int64(5)}).duration_s == 5
    rows = {"body.inertia_kg_m2": list(arrays["body.inertia_kg_m2"])}
    assert load_scenario("detumble", rows).body.inertia[2, 2] == 3
