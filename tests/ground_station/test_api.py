import pytest

from ground_station import api


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: api.simulate("detumble"), "load_scenario"),
        (lambda: api.run_test("detumble"), "load_scenario"),
        (lambda: api.compare("runs/coast"), "load_run"),
        (lambda: api.judge(api.load_scenario("detumble"), {}), "run.telemetry"),
    ],
)
def test_a_name_in_place_of_an_object_is_refused_with_the_way_to_get_one(call, advice):
    with pytest.raises(api.InputError, match=advice):
        call()
