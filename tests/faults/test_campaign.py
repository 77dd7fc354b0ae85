from tests.faults.campaign import run_campaign


def test_kills_cuts_and_repeats_leave_every_window_as_calculated_from_the_readings(tmp_path):
    kinds, readings, _ = run_campaign(tmp_path, faults=14, seed=1)
    assert list(kinds.values()) == [2] * 7
    assert readings > 600
