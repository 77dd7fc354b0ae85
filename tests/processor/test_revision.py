import math
import random
import tempfile
from itertools import pairwise
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from logger_bridge.core.flags import Flag
from logger_bridge.storage import jobs
from logger_bridge.storage.scores import latest_scores
from tests.support.engine import NOON, Rig, assert_same, expected_windows, readings, station

DAY = 86400
PAIR = station(
    {
        "pyr": {"quantity": "ghi", "sensor": "cmp21"},
        "diode": {"from": "roof.diode", "quantity": "ghi", "sensor": "photodiode"},
    },
    corrections={"fitted": {"model": "karki", "input": "diode", "reference": "pyr"}},
)


def sky(t):
    return 600 + 200 * math.sin(t / 700) + 20 * math.sin(t / 13)


def pair_readings(start, end, step=30):
    return {
        "mast": readings(start, end, step, pyr=sky),
        "roof": readings(start, end, step, diode=lambda t: 0.96 * sky(t) + 3 * math.sin(t)),
    }


def all_at_once(folder, sent):
    rig = Rig(folder, PAIR)
    for source, own in sent.items():
        rig.send(own, source)
    rig.settle()
    return rig


def results(rig):
    return {
        (channel, length, end): tuple(fields.values())
        for channel in ("pyr", "diode", "fitted")
        for length in ("1m", "10m")
        for end, fields in rig.windows(channel, length).items()
    }


def scores(rig):
    return {s.seconds: tuple(s.figures.values()) for s in latest_scores(rig.db, "roof")}


def deliver(rig, batches, chance):
    """With steps, pauses and kills anywhere. What was not committed is sent again."""
    for source, batch in batches:
        rig.send(batch, source)
        if chance.random() < 0.1:
            rig.restart()
            rig.send(batch, source)
        rig.step(chance.choice([0, 0, 1, 3, 200, 4000]), work=chance.random() < 0.7)
        if chance.random() < 0.2:
            rig.restart(clean=chance.random() < 0.3)
    rig.settle()


def cut(sent, chance, pieces):
    batches = []
    for source, own in sent.items():
        edges = sorted({0, len(own), *(chance.randrange(len(own)) for _ in range(pieces))})
        batches += [(source, own[a:b]) for a, b in pairwise(edges)]
    return batches


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_any_order_repetition_batching_and_restarts_give_the_same_measured_windows(seed):
    chance = random.Random(seed)
    times = chance.sample(range(NOON, NOON + chance.choice([200, 4000, 80000])), 60)
    values = {t: round(chance.uniform(-5, 1200), 2) for t in times}
    sent = [{"t": t, "values": {"x": values[t]}} for t in times + chance.sample(times, 20)]
    chance.shuffle(sent)
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder))
        deliver(rig, cut({"mast": sent}, chance, 12), chance)
        assert_same(rig.statistics(), expected_windows(values, 60))
        assert_same(rig.statistics(length="10m"), expected_windows(values, 600))


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.booleans())
def test_any_delivery_ends_in_the_same_corrections_flags_and_scores(seed, in_order):
    chance, sent = random.Random(seed), pair_readings(NOON - 7200, NOON + 3600)
    batches = sorted(cut(sent, chance, 7), key=lambda batch: batch[1][0]["t"])
    if not in_order:
        batches += chance.sample(batches, 3)
        chance.shuffle(batches)
    with tempfile.TemporaryDirectory() as folder:
        rig, reference = Rig(Path(folder) / "a", PAIR), all_at_once(Path(folder) / "b", sent)
        deliver(rig, batches, chance)
        assert len(reference.windows("fitted")) == 180
        assert_same(results(rig), results(reference))
        assert_same(scores(rig), scores(reference))


def test_data_a_week_late_revises_its_windows_and_all_that_was_learned_since(tmp_path):
    week_ago, today = (
        pair_readings(NOON - 7 * DAY, NOON - 7 * DAY + 7200),
        pair_readings(NOON, NOON + 600),
    )
    rig = all_at_once(tmp_path / "late", today)
    unlearned = rig.windows("fitted")[NOON + 60]["mean"]
    for _ in range(3):
        rig.now += 3600
        rig.feed(today["mast"][-1])
    for source, own in week_ago.items():
        rig.feed(own, source)
    reference = all_at_once(tmp_path / "prompt", {s: week_ago[s] + today[s] for s in today})
    assert_same(results(rig), results(reference))
    assert abs(rig.windows("fitted")[NOON + 60]["mean"] - unlearned) > 5
    assert any(
        line.startswith("revised_window_1m,channel=fitted,revision=000002") for line in rig.lines()
    )


def test_learned_state_survives_a_restart_without_a_window_being_written_again(tmp_path):
    rig = all_at_once(tmp_path, pair_readings(NOON - 7200, NOON + 1500))
    written = [line for line in rig.lines() if "window_" in line]
    rig.restart()
    rig.settle()
    assert [line for line in rig.lines() if "window_" in line] == written
    rig.feed(readings(NOON + 1500, NOON + 1560, 30, diode=0.96 * 500), "roof")
    assert abs(rig.windows("fitted")[NOON + 1560]["mean"] - 500) < 3


def established(folder, **keys):
    rig = Rig(folder, now=NOON, **keys)
    for hour in range(3):
        rig.now = NOON + hour * 3600 + 60
        rig.feed(readings(NOON + hour * 3600, NOON + hour * 3600 + 60))
    return rig


def test_data_beyond_the_horizon_is_kept_and_reprocess_takes_it_in(tmp_path):
    rig, old = established(tmp_path), NOON - 20 * DAY
    rig.feed(readings(old, old + 60))
    assert old + 60 not in rig.windows()
    assert rig.discards() == {"beyond_horizon": 6}
    jobs.submit(rig.db, jobs.Reprocess("roof", old - DAY, old + DAY))
    rig.settle()
    assert rig.windows()[old + 60]["count"] == 6


def test_a_source_that_is_catching_up_is_never_too_late(tmp_path):
    rig, start = established(tmp_path), NOON + 3 * 3600
    rig.now += 30 * DAY
    for day in range(3):  # live readings overtake a backlog that takes hours to come
        live = {"receipt": {"id": "a", "ahead": True}, "t": rig.now, "values": {"x": 1}}
        rig.feed([live, {"t": rig.now + 1, "values": {"x": 1}}])
        rig.now += 7200
        rig.feed(readings(start + day * DAY, start + day * DAY + 60))
        assert rig.windows()[start + day * DAY + 60]["count"] == 6


def test_reprocess_applies_a_new_calibration_to_its_period_alone(tmp_path):
    rig = Rig(tmp_path)
    rig.feed(readings(NOON, NOON + 1800, x=lambda t: 10 + t // 10 % 2))
    rig.configure(station({"x": {"scale": 2}}))
    jobs.submit(rig.db, jobs.Reprocess("roof", NOON + 600, NOON + 1200))
    rig.step(work=False)
    rig.restart()  # the job outlives a kill
    rig.settle()
    assert [w["mean"] for w in rig.windows().values()] == [10.5] * 10 + [21] * 10 + [10.5] * 10
    assert [w["mean"] for w in rig.windows(length="10m").values()] == [10.5, 21, 10.5]


def test_reprocess_adds_a_new_correction_to_the_past(tmp_path):
    sent = pair_readings(NOON, NOON + 7200)
    rig = Rig(tmp_path / "a", {**PAIR, "corrections": {}})
    for source, own in sent.items():
        rig.feed(own, source)
    rig.configure(PAIR)
    jobs.submit(rig.db, jobs.Reprocess("roof", 0, 2**40))
    rig.settle()
    assert_same(results(rig), results(all_at_once(tmp_path / "b", sent)))


def test_a_window_that_no_longer_exists_is_withdrawn(tmp_path):
    rig = Rig(tmp_path)
    rig.feed(readings(NOON, NOON + 60, x=-7999))
    rig.configure(station({"x": {"missing": [-7999]}}))
    jobs.submit(rig.db, jobs.Reprocess("roof", NOON, NOON + 600))
    rig.settle()
    window = rig.windows()[NOON + 60]
    assert (window["count"], window["qc"]) == (0, Flag.WITHDRAWN)
    assert not len(rig.store.windows.windows("roof", "x", 60, NOON, NOON + 600))


def test_resend_writes_unchanged_windows_again(tmp_path):
    rig = Rig(tmp_path)
    rig.feed(readings(NOON, NOON + 600))
    lines = rig.lines()
    for resend, expected in ((False, lines), (True, lines * 2)):
        jobs.submit(rig.db, jobs.Reprocess("roof", NOON, NOON + 600, resend))
        rig.settle()
        assert sorted(rig.lines()) == sorted(expected)


def test_live_windows_do_not_wait_for_a_backlog(tmp_path):
    rig = Rig(tmp_path, station({"x": {}, "y": {"from": "logger.y"}}), now=NOON)
    for day in range(7):
        rig.now = NOON + (day + 1) * 60
        rig.send(readings(rig.now - 60, rig.now))
        rig.send(readings(NOON - (7 - day) * DAY, NOON - (6 - day) * DAY, 600, y=day), "logger")
        rig.step()
        rig.step(2.1)
        assert NOON + (day + 1) * 60 in rig.windows("x")
    rig.settle()
    assert len(rig.windows("y", "10m")) == 7 * 144
