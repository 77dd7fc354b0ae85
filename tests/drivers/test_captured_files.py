"""Real logger files."""

import csv
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import DriverError
from tests.support.drivers import Drain, opened, read_file
from tests.support.shared import shared

TWINS = {
    "21314_Flux_CSFormat_52.dat": ("TOA5_21314_Flux_CSFormat_52_2026_02_23_1700.dat", 656),
    "TOB3_long19.dat": ("TOA5_TOB3_long19_2026_02_19_0946.dat", 199),
    "TOB1_full27.dat": ("TOA5_TOB1_full27_2026_02_19_0946.dat", 61),
    "TOB1_Station_Daily.dat": ("Station_Daily.dat", 57),
}


@pytest.mark.parametrize("name", TWINS)
def test_each_binary_file_equals_its_text_twin(name):
    drain, (twin, count) = Drain(), TWINS[name]
    binary = read_file(shared(f"captures/tob/{name}"), drain)
    text = read_file(shared(f"captures/tob/{twin}"))
    assert len(binary) == len(text) == count
    assert not drain.refused
    for one, other in zip(binary, text, strict=True):
        assert one.t == pytest.approx(other.t, abs=1e-5)
        assert one.values == pytest.approx(other.values, rel=2e-6)


@pytest.mark.parametrize(
    "name",
    [
        "toa5/cloudnetpy_granada_cr1000x.dat",
        "toa5/cloudnetpy_joyce_cr300.dat",
        "toa5/pypromice_kpc_u_cr1000.dat",
        *(f"tob/{twin}" for twin, _ in TWINS.values()),
    ],
)
def test_each_text_file_gives_what_the_csv_module_finds(name):
    path = shared(f"captures/{name}")
    _, names, _, _, *rows = csv.reader(path.read_text("cp1252").splitlines())
    for reading, row in zip(read_file(path), rows, strict=True):
        assert reading.t == pytest.approx(pd.Timestamp(row[0], tz="UTC").timestamp(), abs=1e-5)
        numbers = pd.to_numeric(pd.Series(row, names), errors="coerce")
        numbers = numbers[(numbers.abs() < 1e300) & ~numbers.isin([-7999, -9999, -99999])]
        assert reading.values == pytest.approx(numbers.to_dict())


@pytest.mark.parametrize("name", TWINS)
def test_a_binary_file_is_followed_as_it_grows(tmp_path, name):
    whole, path = shared(f"captures/tob/{name}"), tmp_path / "table.dat"
    data, drain, readings = whole.read_bytes(), Drain(), []
    for size in [*range(10, len(data), len(data) // 7), len(data)]:
        path.write_bytes(data[:size])
        with opened("file", path=path, timezone="UTC") as driver:
            readings += drain(driver)
    assert [(r.t, r.values) for r in readings] == [(r.t, r.values) for r in read_file(whole)]
    with opened("file", path=path, timezone="UTC") as driver:
        assert driver.newest(0).readings[0].t == readings[-1].t


@given(st.sampled_from(list(TWINS)[1:]), st.floats(0, 1), st.binary(max_size=4))
def test_a_cut_file_invents_nothing_and_a_damaged_one_does_not_crash(tmp_path, name, share, junk):
    whole = shared(f"captures/tob/{name}")
    data, path = whole.read_bytes(), tmp_path / "table.dat"
    at = int(share**3 * len(data))
    path.write_bytes(data[:at] + (junk + data[at + len(junk) :] if junk else b""))
    with suppress(DriverError):
        found = [(r.t, r.values) for r in read_file(path)]
        assert junk or found == [(r.t, r.values) for r in read_file(whole)][: len(found)]
