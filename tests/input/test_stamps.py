"""Time stamps as they come, and answers in the user's units."""

import pickle
from pathlib import Path

import heartpy
import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray
from helpers import noise
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from skridge import extract_ridges

RNG, EVEN, DAY = np.random.default_rng(0), np.arange(3000) / 30, 86_400
TIMES = {
    "rounded": EVEN.round(3),
    "jittered": np.sort(EVEN + RNG.normal(0, 0.008, 3000)),
    "dropped": EVEN[RNG.random(3000) > 0.15],
    "dropped and rounded": EVEN[RNG.random(3000) > 0.1].round(3),
    "at random": np.sort(RNG.uniform(0, 100, 6000)),
    "duplicated": np.sort(np.append(EVEN, EVEN[5::100])),
    "two rates": np.append(EVEN[:1500], EVEN[1500::2]),
}


def chirp(t):
    return np.cos(2 * np.pi * (2 * t + 0.005 * t**2))


def series(t, values=None):
    index = pd.Timestamp("2024-03-31 01:59", tz="Europe/Paris") + pd.to_timedelta(t, unit="s")
    return pd.Series(chirp(t) + 0.1 * noise(len(t)) if values is None else values, index)


@pytest.mark.parametrize("name", TIMES)
def test_the_answer_is_at_the_users_own_stamps(name):
    t = TIMES[name]
    ridges = pickle.loads(pickle.dumps(extract_ridges(series(t))))
    assert_allclose(ridges.times, t - t[0], atol=1e-6)
    assert_allclose(ridges.frequency[0], 2 + 0.01 * t, atol=0.03)
    assert np.std(ridges.reconstruct()[0] - chirp(t)) < 0.07
    assert ridges.edge.mean() < 0.5


@pytest.mark.parametrize("name", ["rounded", "jittered"])
def test_a_long_hole_is_a_gap_and_a_missing_row_is_nan_alone(name):
    t = TIMES[name][abs(TIMES[name] - 50) > 5]
    x = series(t)
    x.iloc[[400, 700]] = np.nan
    ridges = extract_ridges(x, f0=1)
    for values in (ridges.frequency, ridges.amplitude, ridges.phase, ridges.snr):
        assert_array_equal(np.isnan(values[0]), x.isna())
    assert ridges.edge[0, abs(t - 50) < 7].all() and ridges.edge[0, 300:900].sum() == 2
    assert np.nanmax(abs(ridges.frequency - (2 + 0.01 * t))) < 0.04


def test_rows_beside_an_empty_slot_have_their_own_phase():
    t = np.sort(np.random.default_rng(1).uniform(0, 3000, 3000))
    x = np.cos(2 * np.pi * 0.1 * t)
    assert np.std(extract_ridges(x, times=t).reconstruct()[0] - x) < 0.005


def test_single_missing_samples_do_not_make_the_record_an_edge():
    x = np.where(np.arange(3000) % 50 == 7, np.nan, chirp(EVEN))
    assert extract_ridges(x, 30, f0=1).edge.mean() < 0.1


@pytest.mark.parametrize("hole", [0.4, 1, 2.4, 10])
@pytest.mark.parametrize("tick", [0.05, 1])
def test_a_coarse_clock_is_spread_out_around_a_hole(tick, hole):
    t = EVEN[(EVEN < 50) | (50 + hole <= EVEN)]
    ridges = extract_ridges(series(np.floor(t / tick) * tick, chirp(t)), f0=1)
    error = abs(ridges.frequency[0] - (2 + 0.01 * t))
    assert np.quantile(error, 0.95) < 0.01 and error[abs(t - 50) > hole + 3].max() < 0.03


def test_heartpys_recording_with_repeated_stamps():
    table = pd.read_csv(Path(heartpy.__file__).parent / "data" / "data3.csv")
    x = pd.Series(table.hr.to_numpy(), pd.to_datetime(table.datetime, format="ISO8601"))
    stamped, even = (extract_ridges(x, fs, fmin=0.7, fmax=2.5).frequency for fs in (None, 100.42))
    assert np.mean(abs(stamped / even - 1) < 0.03) > 0.9


@pytest.mark.parametrize(
    "index, days",
    [
        (pd.date_range("1980", periods=360, freq="ME"), 1300),
        (pd.period_range("1950", periods=240, freq="Q"), 2000),
        (pd.period_range("1700", periods=300, freq="Y"), 4000),
        *((pd.bdate_range("2020", periods=700), days) for days in (2.5, 3.2, 4.3, 5.5, 12, 40)),
        (pd.date_range("1700", periods=320, freq="YS").as_unit("ns"), 4000),
        (pd.date_range("2020", periods=700, freq="D", tz="America/New_York"), 9),
    ],
)
def test_calendars(index, days):
    instants = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    t = np.array([(stamp.to_pydatetime() - instants[0].to_pydatetime()).days for stamp in instants])
    x = pd.Series(np.cos(2 * np.pi * t / days) + 0.2 * noise(len(t)), index)
    table = extract_ridges(x, n_ridges="auto").to_frame()
    assert_allclose(table.period / DAY, days, rtol=0.03)
    assert table.amplitude.median() == pytest.approx(1, abs=0.08)
    assert list(table.stamp) == list(index)


def test_xarray_and_tables_of_channels():
    x = series(TIMES["jittered"]).tz_localize(None)
    expected = extract_ridges(x).frequency
    assert_array_equal(extract_ridges(xarray.DataArray(x, dims="when")).frequency, expected)
    in_seconds = xarray.DataArray(x.to_numpy(), {"time": TIMES["jittered"]})
    assert_allclose(extract_ridges(in_seconds).frequency, expected, atol=0.05)
    table = pd.DataFrame({"a": x, "b": -2 * x.shift(1)})
    for both in (table, xarray.DataArray(table), xarray.DataArray(table).T):
        ridges = extract_ridges(both, joint=True)
        assert_allclose(ridges.frequency, expected, atol=0.03)
        assert np.argwhere(np.isnan(ridges.amplitude)).tolist() == [[1, 0, 0]]


def test_what_is_ambiguous_names_the_place_and_a_remedy_that_works():
    x = series(EVEN)
    shuffled = x.iloc[np.r_[:100, 101, 100, 102:3000]]
    slower = series(np.append(EVEN[:1500], EVEN[1500::4]))
    lost = x.set_axis(x.index.where(np.arange(3000) != 9))
    wrong = x.set_axis(x.index.where(np.arange(3000) > 0, pd.Timestamp(0, tz="Europe/Paris")))
    for given, message, mended in [
        (shuffled, r"position 100.*sort_index", lambda: extract_ridges(shuffled.sort_index())),
        (slower, r"position 1500.*fmax=3.6", lambda: extract_ridges(slower, fmax=3.6)),
        (lost, r"position 9.*notna", lambda: extract_ridges(lost[lost.index.notna()])),
        (wrong, r"position 0.*iloc\[1:\]", lambda: extract_ridges(wrong.iloc[1:])),
    ]:
        with pytest.raises(ValueError, match=message):
            extract_ridges(given)
        assert mended().frequency[0, 600] == pytest.approx(2.2, abs=0.02)
    with pytest.raises(ValueError, match="other time stamps"):
        extract_ridges(x, reference=x.shift(1, "s"))


def test_hourly_data_is_shown_in_dates_and_hours():
    index = pd.date_range("2024-01-01", periods=720, freq="h")
    ridges = extract_ridges(pd.Series(np.cos(2 * np.pi * np.arange(720) / 24), index))
    assert "a period near 24 hours, 720 samples from 2024-01-01" in repr(ridges)
    assert_allclose(ridges.frequency, 1 / DAY, rtol=1e-3)
    for unit, label, value in [("auto", "Period (hours)", 24), ("per day", "cycles a day", 1)]:
        display = ridges.plot(unit=unit)
        assert label in display.ax_.get_ylabel() and len(display.bands_) == 1
        assert_allclose(display.lines_[0].get_ydata(), value, rtol=1e-3)
        assert_allclose(display.ax_.get_xlim(), matplotlib.dates.date2num(index[[0, -1]]))
        display.figure_.canvas.draw()
    with pytest.raises(ValueError, match="unit='furlongs'"):
        ridges.plot(unit="furlongs")
    plt.close("all")


DAYS = pd.date_range("2020", periods=720)
CYCLE = np.cos(2 * np.pi * np.arange(720) / 24)


def with_units(step, units, name="time"):
    return xarray.DataArray(CYCLE, {name: (name, 7 + step * np.arange(720), {"units": units})})


@pytest.mark.parametrize(
    "x",
    [
        pd.Series(CYCLE, pd.Index(DAYS.date)),
        pd.Series(CYCLE, pd.Index(DAYS.date, dtype="date32[pyarrow]")),
        pd.Series(CYCLE, pd.Index(DAYS, dtype="timestamp[ms][pyarrow]")),
        pd.Series(CYCLE, pd.Index(DAYS - DAYS[0], dtype="duration[ns][pyarrow]")),
        pd.Series(CYCLE, DAYS.as_unit("s").tz_localize("Asia/Tokyo")),
        with_units(24, "hours since 2000-01-01"),
        with_units(1.0, "days"),
        with_units(1440, "minutes since 1990-1-1 0:0", "valid"),
        *(
            xarray.DataArray(
                CYCLE, {"time": xarray.date_range("0850", periods=720, calendar=c, use_cftime=True)}
            )
            for c in ("noleap", "360_day")
        ),
    ],
)
def test_every_form_of_a_daily_axis(x):
    ridges = pickle.loads(pickle.dumps(extract_ridges(x)))
    assert_allclose(ridges.times, DAY * np.arange(720))
    assert "a period near 24 days" in repr(ridges) and len(ridges.events()) == 1
    assert_allclose(ridges.to_frame().period, 24 * DAY, rtol=1e-3)
    display = ridges.plot(Figure().subplots())
    assert_allclose(display.lines_[0].get_ydata(), 24, rtol=1e-3)


def test_an_unknown_unit_of_time_is_refused():
    x = with_units(1, "fortnights")
    with pytest.raises(ValueError, match=r"fortnights.*times=x\['time'\]"):
        extract_ridges(x)
    assert_allclose(extract_ridges(x, times=x["time"]).frequency, 1 / 24, rtol=1e-3)


def test_a_reference_may_name_the_same_instants_otherwise():
    x, hum = pd.Series(CYCLE, DAYS.tz_localize("UTC")), 3 * np.cos(np.arange(720))
    for index in (x.index.tz_convert("Europe/Paris"), x.index.as_unit("s")):
        found = extract_ridges(x + hum, reference=pd.Series(hum, index)).frequency
        assert_allclose(found, 1 / (24 * DAY), rtol=0.02)
    with pytest.raises(ValueError, match="other time stamps"):
        extract_ridges(x, reference=pd.Series(hum, DAYS))


@pytest.mark.filterwarnings("ignore::FutureWarning")  # pandas's own, of business days
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024", periods=720, freq="h"),
        pd.date_range("2024", periods=720, freq="15min", tz="Europe/Paris"),
        pd.date_range("1950", periods=720, freq="MS"),
        pd.bdate_range("2020", periods=720),
        pd.timedelta_range(0, periods=720, freq="s"),
        DAYS[np.arange(720) % 50 != 7],
    ],
)
def test_a_plot_lines_up_with_one_that_pandas_drew(index):
    x = pd.Series(np.cos(200 * np.array((index - index[0]) / (index[-1] - index[0]))), index)
    above, below = Figure().subplots(2, sharex=True)
    drawn = x.plot(ax=above).lines[0].get_xydata()[[0, -1], 0]
    assert_allclose(extract_ridges(x).plot(below).lines_[0].get_xydata()[[0, -1], 0], drawn, 1e-5)


def test_plain_numbers_keep_their_unit_and_their_origin():
    depth = 40 + np.cumsum(np.random.default_rng(0).uniform(0.01, 0.05, 1500))
    x = np.cos(5 * np.pi * depth) + 0.5 * np.cos(12 * np.pi * depth) * (depth > 60)
    x, given = x + 0.1 * noise(1500), depth.copy()
    ridges = extract_ridges(x, times=given)
    given[:] = 0
    assert_array_equal(ridges.times, depth)
    assert_allclose(ridges.frequency, 2.5, rtol=0.01)
    assert "near 2.5 cycles a unit, 1500 samples from 40.0" in repr(ridges)
    display = ridges.plot(Figure().subplots(), unit="period")
    assert_allclose(display.ax_.get_xlim(), depth[[0, -1]], atol=0.03)
    assert_allclose(display.lines_[0].get_ydata(), 0.4, rtol=0.01)
    events = extract_ridges(x, times=depth, guide=[(65, 6), (80, 6)], transient=True).events()
    assert_allclose(events[["start", "stop", "median_frequency"]], [[60, depth[-1], 6]], rtol=0.01)


@pytest.mark.parametrize(
    "times, days",
    [
        (list(range(720)), 1),
        (2_460_000.5 + np.arange(720), 1),
        (np.arange(720, dtype="u2"), 1),
        (1_700_000_000_000_000_000 + np.arange(720), 1),
        (pd.Series(np.arange(720) / 365.25), 1 / 365.25),
        (DAYS.to_numpy(), DAY),
        (pd.Series(DAYS.tz_localize("UTC")), DAY),
    ],
)
def test_every_form_of_times(times, days):
    ridges = extract_ridges(np.array([CYCLE, -CYCLE]), times=times, joint=True)
    assert_allclose(ridges.frequency, 1 / (24 * days), rtol=1e-3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"times": np.arange(720), "fs": 1}, "fs=1 and times"),
        ({"times": np.arange(700)}, r"times has the shape \(700,\)"),
        ({"times": 0.1}, "pass fs"),
        ({"times": np.arange(720)[::-1]}, "backward in times.*argsort"),
        ({"times": np.where(CYCLE > 0, np.nan, 1)}, "position 0 is nan.*isfinite"),
        ({"times": np.ones(720)}, "from 1.0 to 1.0.*fs"),
        ({"times": ["x"] * 720}, "must hold numbers"),
        ({"times": np.arange(720), "fmax": 0.6}, "fmax=0.6 is beyond the Nyquist frequency 0.5"),
    ],
)
def test_bad_times(options, message):
    with pytest.raises(ValueError, match=message):
        extract_ridges(CYCLE, **options)
