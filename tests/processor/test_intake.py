import json

from logger_bridge.core.flags import Flag
from logger_bridge.storage import jobs
from tests.support.engine import NOON, Rig, readings, station


def test_row_10_a_reading_delivered_again_after_a_restart_counts_once(tmp_path):
    rig = Rig(tmp_path)
    for clean in (False, True, False):
        rig.feed({"t": NOON, "values": {"x": 5}})
        rig.restart(clean)
    assert rig.windows()[NOON]["count"] == 1
    assert rig.discards() == {"duplicate": 2}


def test_other_values_for_the_same_time_are_set_aside_and_the_first_stand(tmp_path):
    rig = Rig(tmp_path, station({"x": {}, "y": {}}))
    rig.feed({"t": NOON, "values": {"x": 5}})
    rig.restart()
    rig.feed({"t": NOON, "values": {"x": 6, "y": 1}})
    assert (rig.windows("x")[NOON]["mean"], rig.windows("y")[NOON]["mean"]) == (5, 1)
    letter = rig.store.letters.newest()
    assert letter.reason == "conflict"
    assert json.loads(letter.data) == [{"t": NOON, "values": {"x": 6, "y": 1}}]


def test_a_batch_is_confirmed_even_if_some_of_it_is_refused(tmp_path):
    rig = Rig(tmp_path)
    rig.send([{"receipt": {"id": "a"}, "t": NOON, "values": {"x": None}}, {"t": 5, "values": {}}])
    assert rig.step() == {"roof": ["a"]}
    assert rig.discards() == {"no_values": 1, "bad_time": 1}


def test_a_batch_of_an_unknown_source_is_left_with_its_collector(tmp_path):
    rig = Rig(tmp_path)
    rig.send([{"receipt": {"id": "a"}, "t": NOON, "values": {"x": 1}}], "new")
    assert rig.step() == {}
    assert rig.discards() == {"unknown_source": 1}


def test_readings_of_an_unknown_source_can_be_taken_in_once_it_is_configured(tmp_path):
    rig = Rig(tmp_path)
    rig.feed({"t": NOON, "values": {"y": 3}}, "new")
    rig.configure(station({"y": {"from": "new.y"}}))
    jobs.submit(rig.db, jobs.Retry("unknown_source", rig.store.letters.newest().id))
    rig.settle()
    assert rig.windows("y")[NOON]["mean"] == 3
    assert len(rig.store.letters) == 0


def test_unknown_sources_do_not_make_counters_without_end(tmp_path):
    rig = Rig(tmp_path)
    for number in range(300):
        rig.send({"t": NOON, "values": {"x": 1}}, f"source{number}")
    rig.step()
    assert len(rig.store.letters.counts()) == 51
    assert rig.discards() == {"unknown_source": 300}


def test_ever_new_field_names_are_refused_but_the_used_ones_never(tmp_path):
    rig = Rig(tmp_path)
    rig.send([{"t": NOON - n, "values": {f"n{n}": 1}} for n in range(1, 1501)])
    rig.feed({"t": NOON, "values": {"x": 1}})
    assert rig.discards() == {"too_many_fields": 500}
    assert list(rig.windows()) == [NOON]


def test_row_16_readings_from_a_clock_that_is_behind_leave_history_untouched(tmp_path):
    rig = Rig(tmp_path)
    rig.feed(readings(NOON, NOON + 600))
    history = rig.windows()
    doubtful = [
        {"t": t, "values": {"x": 1}, "flags": {"x": "clock"}} for t in (NOON + 5, NOON - 7200)
    ]
    rig.feed(doubtful)
    windows = rig.windows()
    assert int(windows.pop(NOON - 7200)["qc"]) & Flag.CLOCK
    assert windows == history
    assert rig.discards() == {"clock_behind": 1}


def test_the_journal_of_a_source_that_was_removed_is_kept(tmp_path):
    rig = Rig(tmp_path)
    rig.send(readings(NOON, NOON + 60))
    rig.step(work=False)
    rig.config = rig.config.model_copy(update={"stations": {"other": rig.config.stations["roof"]}})
    rig.restart()
    (part,) = rig.store.raw.parts("roof", "mast", NOON, NOON + 60, None)
    assert len(part) == 6


def test_row_14_windows_resume_after_the_clock_is_set_forward_and_back(tmp_path):
    rig = Rig(tmp_path, now=NOON)
    for start in (NOON, NOON + 9 * 3600, NOON + 8 * 3600):
        rig.now = start
        rig.restart(clean=True)  # as the processor does when it sees a step
        for reading in readings(start, start + 120):
            rig.now = reading["t"] + 0.1
            rig.send(reading)
            rig.step()
        assert [rig.windows()[start + s]["count"] for s in (60, 120)] == [6, 6]
    assert rig.engine.stations["roof"].position == NOON + 8 * 3600 + 120
    assert not rig.discards()
