"""A stream: its promises of time, chunks and memory, and its values against a truth."""

import pickle
import re
import tracemalloc
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import DROPOUTS, assert_lags_are_kept, noise, with_dropouts
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skridge import RidgeStream, extract_ridges
from skridge._fitting.fit import refine_each

FS = 100
CURVES = "times", "frequency", "frequency_std", "amplitude", "phase", "snr"
BAND = {"fmin": 5, "fmax": 40}


def wave(frequency):
    return np.exp(2j * np.pi * np.cumsum(frequency) / FS)


def wandering(seconds, centre=15.0):
    return centre + 2 * np.sin(np.arange(seconds * FS) / FS / 2)


def joined(parts):
    parts = [part for part in parts if len(part.times)]
    return SimpleNamespace(
        **{name: np.concatenate([getattr(one, name) for one in parts], -1) for name in CURVES}
    )


def follow(x, latency=2, reference=None, cuts=(), **options):
    stream = RidgeStream(FS, latency=latency, iq=np.iscomplexobj(x), **BAND | options)
    pieces = [slice(*ends) for ends in pairwise([0, *sorted(cuts), None])]
    parts = [
        stream.push(x[..., p], None if reference is None else reference[..., p]) for p in pieces
    ]
    return joined([*parts, stream.flush()])


def assert_identical(one, other):
    for name in CURVES:
        assert_array_equal(getattr(one, name), getattr(other, name))


TRUTH = wandering(12)
X = wave(TRUTH).real + 0.3 * noise(len(TRUTH))


@pytest.mark.parametrize("step", [None, 0.037, 3.0])
def test_each_value_comes_once_and_within_the_latency(step):
    stream, times = RidgeStream(FS, latency=1.5, step=step, **BAND), []
    for k, sample in enumerate(X):
        times += list(stream.push(sample).times)
        assert len(times) * (step or 0.01) > (k + 1) / FS - 1.5 - 1e-9  # the next is not yet due
        assert not times or times[-1] <= k / FS
    times += list(stream.flush().times)
    assert_allclose(times, np.arange(0, 11.991, step or 0.01))


@settings(max_examples=4)
@given(st.lists(st.integers(0, len(X)), max_size=30), st.booleans())
def test_the_chunks_change_no_bit(cuts, transient):
    x = np.where(abs(np.arange(len(X)) - 600) < 40, np.nan, X)
    options = {"latency": 3, "transient": transient, "step": 0.025}
    assert_identical(follow(x, cuts=cuts, **options), follow(x, **options))


def test_a_pickled_stream_goes_on_identically():
    stream = RidgeStream(FS, latency=3, n_ridges=2, **BAND)
    first = stream.push(X[:555])
    stored = pickle.dumps((stream, first))
    assert b"skridge._" not in stored
    copy, first = pickle.loads(stored)
    whole = follow(X, 3, n_ridges=2)
    assert_identical(joined([first, copy.push(X[555:]), copy.flush()]), whole)


def test_a_longer_latency_approaches_the_whole_recording():
    whole = extract_ridges(X, FS, **BAND)
    apart = [abs(follow(X, t, step=0.01).frequency - whole.frequency).mean() for t in (1, 6)]
    assert apart[1] < apart[0] / 2 < 0.05
    for latency in (20, np.inf):
        assert_identical(follow(X, latency, step=0.01), whole)


def test_the_values_are_true_and_the_phase_runs_on():
    truth = wandering(30)  # so long that the segments no longer start at the first sample
    found = follow(3 * wave(truth).real + noise(len(truth)), 1.5, f0=0.15)
    assert np.median(abs(found.frequency - truth)) < 0.05
    assert np.median(found.amplitude) == pytest.approx(3, rel=0.05)
    assert np.ptp((found.phase[0] - np.unwrap(np.angle(wave(truth))))[50:-50]) < 0.8
    assert np.mean(abs(found.frequency - truth) < 3 * found.frequency_std) > 0.9


def test_the_error_bar_says_when_too_little_is_known():
    x = noise(len(X)) + 2 * wave(TRUTH).real * (np.arange(len(X)) >= 500)
    std = follow(x).frequency_std[0]
    assert np.median(std[:300]) > 5 and np.median(std[700:]) < 0.3


def test_memory_does_not_grow():
    stream, x = RidgeStream(FS, latency=2, f0=0.1, step=1, **BAND), wave(wandering(20)).real
    held, stored = [], []
    for turn in range(4):
        if turn == 1:
            tracemalloc.start()
        stream.push(x)
        held.append(tracemalloc.get_traced_memory()[0])
        stored.append(len(pickle.dumps(stream)))
    tracemalloc.stop()
    assert max(stored) < x.nbytes and held[3] - held[2] < x.nbytes


def test_a_memory_map_is_read_in_pieces(tmp_path):
    x = np.memmap(tmp_path / "long.raw", np.int16, "w+", shape=1 << 22)
    x[:] = np.resize([0, 700, 1000, 700, 0, -700, -1000, -700], len(x))
    stream = RidgeStream(8000, latency=8, step=1, fmin=950, fmax=1050, f0=0.05)
    stream.push(x[: 1 << 17])
    tracemalloc.start()
    part = stream.push(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(part.frequency, 1000, atol=1e-3)
    assert peak < x.nbytes


def test_the_window_adapts_when_the_ridge_starts_to_move():
    t = np.arange(50 * FS) / FS
    truth = 22 + (t > 30) * 8 * np.sin(2 * np.pi * 0.5 * t)
    x = np.where(t > 30, 3, 0.6) * wave(truth).real + noise(len(t))
    error = abs(follow(x, 4).frequency[0] - truth)
    assert np.median(error[1000:2800]) < 0.03 and np.quantile(error[3200:], 0.9) < 1


def test_the_noise_adapts():
    t = np.arange(60 * FS) / FS
    is_on = abs(t % 10 - 5) < 1
    x = np.where(t > 30, 30, 1) * (noise(len(t)) + 3 * is_on * np.cos(2 * np.pi * 20 * t))
    is_found = ~np.isnan(follow(x, transient=True).frequency[0])
    assert is_found[is_on].mean() > 0.9 and is_found[abs(t % 10 - 5) > 1.5].mean() < 0.02


def test_a_faint_tone_gets_a_window_beyond_half_the_latency():
    x = 0.3 * wave(np.full(20 * FS, 17.0)).real + noise(20 * FS, 2)
    assert np.mean(abs(follow(x, 0.6).frequency[0, 1000:] - 17) < 0.5) > 0.97


def test_a_faint_ridge_keeps_its_window_among_brief_louder_sounds():
    t, rng = np.arange(40 * FS) / FS, np.random.default_rng(2)
    truth, (moments, pitches) = (
        20 + 0.3 * np.sin(t / 4),
        rng.uniform([[0], [8]], [[40], [35]], (2, 40)),
    )
    pings = np.exp(-(((t[:, None] - moments) / 0.15) ** 2)) * np.cos(
        2 * np.pi * np.outer(t, pitches)
    )
    x = 0.45 * wave(truth).real + 1.5 * pings.sum(axis=1) + noise(len(t), 2)
    assert np.mean(abs(follow(x, 4).frequency[0] - truth) < 0.5) > 0.99


@pytest.mark.parametrize("blank", [np.nan, 0.0])
@pytest.mark.parametrize("transient", [False, True])
def test_the_ridge_is_found_again_after_a_long_gap_or_silence(blank, transient):
    x = np.concatenate([X[:400], np.full(2000, blank), wave(TRUTH + 12).real[:600]])
    found = follow(x, transient=transient)
    assert np.isnan(found.frequency[0, 450:2350]).all() or not (transient or np.isnan(blank))
    assert np.median(abs(found.frequency[0, :380] - TRUTH[:380])) < 0.1
    assert abs(found.frequency[0, 2450:-20] - TRUTH[50:580] - 12).max() < 0.5


def test_ridges_keep_their_places_when_their_strengths_swap():
    low, high, fade = wandering(40, 12), wandering(40, 28), np.linspace(0.3, 2, 40 * FS)
    x = (fade[::-1] * wave(low) + fade * wave(high)).real + 0.1 * noise(len(low))
    found = follow(x, 4, n_ridges=2)
    assert abs(found.frequency - [low, high])[:, 30:-30].max() < 0.5
    assert np.ptp(found.phase - np.unwrap(np.angle([wave(low), wave(high)])), axis=1).max() < 1.5


@pytest.mark.parametrize("transient", [False, True])
def test_ridges_come_back_to_their_places_after_a_gap(transient):
    low, high = wave(np.full(500, 12.0)).real, wave(np.full(500, 28.0)).real
    x = np.concatenate([2 * low + high, np.full(3000, np.nan), low + 2 * high]) + noise(4000) / 9
    found = follow(x, 3, n_ridges=2, transient=transient).frequency
    assert_allclose(np.median(found[:, -400:], axis=1), [12, 28], atol=0.1)


def test_a_stronger_newcomer_takes_over_only_if_it_stays():
    t = np.arange(30 * FS) / FS
    is_there = (abs(t - 10) < 0.5) | (t > 20)
    x = np.cos(2 * np.pi * 12 * t) + 2 * is_there * np.cos(2 * np.pi * 28 * t) + noise(len(t)) / 9
    found = follow(x, 1, f0=0.1).frequency[0]
    assert_allclose(found[100:1950], 12, atol=0.5)
    assert_allclose(found[2300:-20], 28, atol=0.5)


def test_ridges_keep_their_identity_through_a_crossing():
    up = np.linspace(10, 30, 20 * FS)
    x = (wave(up) + 0.7 * wave(up[::-1])).real + 0.1 * noise(len(up))
    error = abs(follow(x, n_ridges=2).frequency - [up, up[::-1]])
    assert error[:, 50:800].max() < 0.5 and error[:, 1300:-50].max() < 0.5


def test_orders_with_a_missing_fundamental():
    truth = wandering(12, 16) / 2
    x = sum(wave(k * truth).real for k in (2, 3, 4)) + 0.3 * noise(len(truth))
    found = follow(x, 3, fmin=4, fmax=12, orders=[1, 2, 3, 4])
    assert abs(found.frequency[0] - truth)[30:-30].max() < 0.1


def test_a_reference_is_cancelled():
    stride = wave(np.full(len(X), 25.0)).real
    found = follow(X + 4 * stride, 3, np.array([stride, noise(len(X), 1)]), cuts=[1, 2, 700])
    assert np.mean(abs(found.frequency[0] - TRUTH) < 0.5) > 0.9


def test_joint_iq_channels():
    x = np.array([[1], [2j]]) * wave(-TRUTH) + 0.2 * noise((2, len(X)))
    found = follow(x, 3, fmin=-30, fmax=0, joint=True, cuts=[1, 500])
    assert np.median(abs(found.frequency + TRUTH)) < 0.03
    assert_allclose(np.median(found.amplitude, axis=-1), [[1], [2]], rtol=0.03)
    assert_allclose(np.exp(1j * (found.phase[1] - found.phase[0])).mean(), 1j, atol=0.03)


@pytest.mark.parametrize("blank", ["nan", "zeros", "stuck", "noise"])
@pytest.mark.parametrize("layout", list(DROPOUTS))
def test_a_channel_that_returns_has_the_turns_of_its_neighbours(layout, blank):
    x, truth, options = with_dropouts(layout, blank)
    stream = RidgeStream(FS, latency=3, **options)
    first = stream.push(x[:, :1111])
    stream = pickle.loads(pickle.dumps(stream))
    assert_lags_are_kept(joined([first, stream.push(x[:, 1111:]), stream.flush()]).phase, truth)


@pytest.mark.parametrize("amplitude", [0.45, 5])
def test_a_lag_that_drifts_is_followed(amplitude):
    truth = np.unwrap(np.angle([wave(wandering(30, centre)) for centre in (15, 15.1, 14.95)]))
    x = [[5], [amplitude], [5]] * np.cos(truth) + noise(truth.shape)
    error = follow(x, 4, joint=True, f0=0.25).phase[:, 0] - truth
    assert np.ptp(error, axis=1).max() < np.pi


@pytest.mark.parametrize("seed", range(3))
def test_clear_channels_keep_their_turns_while_their_lags_change_fast(seed):
    t = np.arange(3000) / FS
    truth = 2 * np.pi * (np.c_[[7, 7.2, 7.4]] * t + 3 * np.sin(t / 3))
    x, options = 3 * np.cos(truth) + noise(truth.shape, seed), {"fmin": 2, "fmax": 20}
    stream = RidgeStream(FS, latency=4, joint=True, **options)
    whole = extract_ridges(x, FS, joint=True, **options)
    for found in (joined([stream.push(x), stream.flush()]), whole):
        assert np.ptp(found.phase[:, 0] - truth, axis=1).max() < np.pi


@pytest.mark.parametrize("blank", ["nan", "noise"])
def test_scattered_gaps_do_not_give_the_lead_to_a_lost_channel(blank):
    x, truth, options = with_dropouts("first", blank)
    x[:, noise(x.shape[1]) > 1.3] = np.nan
    stream = RidgeStream(FS, latency=3, **options)
    for found in (joined([stream.push(x), stream.flush()]), extract_ridges(x, FS, **options)):
        error = found.phase[:, 0] - truth
        assert (np.nanmax(error, axis=1) - np.nanmin(error, axis=1) < np.pi).all()


def test_a_part_as_a_table():
    stream = RidgeStream(FS, latency=3, step=0.5, joint=True, n_ridges=2, **BAND)
    table = pd.DataFrame({"a": X, "b": -X})
    empty, part = stream.push(table[:10]), stream.push(table[10:500])
    frame = part.to_frame()
    assert list(empty.to_frame()) == list(frame) and not len(empty.to_frame())
    assert_array_equal(frame.query("channel == 1 and ridge == 0").amplitude, part.amplitude[1, 0])
    assert re.fullmatch(r"<StreamPart: 2 ridges at \d times from 0 to .* s>", repr(part))
    assert repr(stream) == "<RidgeStream: fs=100, latency=3, has taken 5 s>"


@pytest.mark.parametrize("n", [0, 1, 2, 9])
def test_a_signal_of_a_few_samples_and_the_end(n):
    stream = RidgeStream(FS, latency=2)
    assert stream.push(X[:n]).frequency.shape == (1, 0)
    assert stream.flush().frequency.shape == (1, n)
    assert stream.flush().frequency.shape == (1, 0)
    with pytest.raises(ValueError, match="make a new RidgeStream"):
        stream.push(X)


def test_a_bad_chunk_is_refused_and_changes_nothing():
    stream, reference, x = RidgeStream(FS, latency=3, **BAND), noise(len(X), 1), X.copy()
    long = np.append(np.zeros(300_000), np.inf)
    first = stream.push(x[:400], reference[:400])
    x[:400] = 0  # a sound card uses its buffer again
    for chunk, its_reference, message in [
        (np.append(X, np.inf), np.append(reference, 0), r"chunk\[1200\] is infinity.*NaN"),
        (long, np.zeros(len(long)), "is infinity"),
        (X[:2], [0, -np.inf], r"reference\[1\] is infinity"),
        (np.ones((50, 2)), reference[:50], r"\(50, 2\).*chunk\[:, 0\]"),
        (X + 0j, reference, "iq=True"),
        (["a"], [0], "numbers"),
        (X, reference[1:], r"must be \(n_channels, 1200\)"),
        (X, None, "reference has 0 channels, but had 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.push(chunk, its_reference)
    parts = [first, stream.push(x[400:], reference[400:]), stream.flush()]
    assert_identical(joined(parts), follow(X, 3, reference))


def test_joint_chunks_must_have_time_last():
    stream = RidgeStream(FS, latency=3, joint=True)
    with pytest.raises(ValueError, match=r"\(1024, 2\).*Transpose"):
        stream.push(np.zeros((1024, 2)))
    stream.push(np.zeros((3, 1)))
    with pytest.raises(ValueError, match=r"must be \(3, n_times\)"):
        stream.push(np.zeros((2, 10)))


@pytest.mark.parametrize("n_channels", [1, 2, 4, 6, 8])
@pytest.mark.parametrize("n_frames", [16, 32, 48, 64, 128, 256, 441, 480])
def test_the_blocks_of_a_sound_card_are_refused_with_the_remedy(n_frames, n_channels):
    block = noise((n_frames, n_channels))
    calls = [(True, block, None), (True, block, block), (True, block, block[:, 0])]
    calls += [(True, block.T, block), (False, block[:, 0], block), (True, block[:0], None)]
    for joint, chunk, reference in calls + [(False, block, None)] * (n_channels > 1):
        stream = RidgeStream(FS, latency=60, joint=joint)
        for _ in range(2):  # as the first chunk, and as a later one
            with pytest.raises(ValueError, match=r"[Tt]ranspose"):
                stream.push(chunk, reference)
            stream.push(block.T if joint else block[:, 0], None if reference is None else block.T)


@pytest.mark.parametrize("shape", [(2, 1), (3, 1), (8, 4), (15, 2), (16, 16), (64, 32), (300, 300)])
def test_few_channels_or_many_samples_need_no_announcement(shape):
    part = RidgeStream(FS, latency=60, joint=True).push(noise(shape))
    assert part.amplitude.shape == (shape[0], 1, 0)


@pytest.mark.parametrize("shape", [(16, 1), (64, 8), (300, 20)])
def test_many_channels_of_few_samples_can_be_told_from_a_block(shape):
    x, stream = noise(shape), RidgeStream(FS, latency=60, joint=True)
    with pytest.raises(ValueError, match=rf"first push np.empty\(\({shape[0]}, 0\)\)"):
        stream.push(x, x)
    stream.push(np.empty((shape[0], 0)))
    assert len(stream.push(x, x).amplitude) == shape[0]
    for arguments in [(pd.DataFrame(x.T),), (x, x[0])]:  # these show which axis is time
        assert len(RidgeStream(FS, latency=60, joint=True).push(*arguments).amplitude) == shape[0]


@pytest.mark.parametrize("n_times", [0, 1, 2, 450])
@pytest.mark.parametrize("seed", range(8))
def test_empty_parts_have_the_shape_of_full_ones(seed, n_times):
    n_ridges, n_channels = 1 + seed % 3, seed % 4
    leading, iq, has_reference = (n_channels,) * (n_channels > 0), seed > 3, seed % 3 == 1
    x = noise((*leading, n_times), seed) * (1j if iq else 1)
    options = {"n_ridges": n_ridges, "joint": bool(leading), "iq": iq, "f0": 0.2, **BAND}
    stream = RidgeStream(FS, latency=4, **options)
    parts = [stream.push(x[..., :0])]
    stream = pickle.loads(pickle.dumps(stream))
    for chunk in (x[..., :0], x, x[..., :0]):
        parts.append(stream.push(chunk, noise((2, chunk.shape[-1])) if has_reference else None))
    parts += [stream.push([]), stream.flush(), stream.flush()]
    for name in CURVES[1:]:
        whole = np.concatenate([getattr(part, name) for part in parts], axis=-1)
        assert whole.shape == (*leading * (name in ("amplitude", "phase")), n_ridges, n_times)
    assert all(part.to_frame().dtypes.equals(parts[-2].to_frame().dtypes) for part in parts)


def test_an_empty_first_chunk_sets_the_channels():
    stream = RidgeStream(FS, latency=3, joint=True)
    stream.push(np.empty((2, 0)))
    with pytest.raises(ValueError, match=r"must be \(2, n_times\).*Transpose"):
        stream.push(np.zeros((8, 2)))


def test_a_signal_far_shorter_than_the_window_is_unknown():
    stream = RidgeStream(FS, latency=np.inf, step=0.02, f0=1e7, fmin=7, fmax=7 + 1e-7)
    stream.push(X[:9])
    part = stream.flush()
    assert_allclose(part.times, np.arange(5) * 0.02)
    assert np.isnan(part.frequency).all()


@pytest.mark.parametrize(
    "options", [{"fmin": 0.7, "fmax": 9}, {"fmin": 20, "fmax": 21.3}, {"f0": 1 / 3}, {}]
)
def test_a_latency_that_is_too_short_names_the_least_that_works(options):
    with pytest.raises(ValueError, match=r"latency=0\.01 is too short") as refusal:
        RidgeStream(FS, latency=0.01, **options)
    least = float(re.search(r"works is (\S+) seconds", str(refusal.value))[1])
    assert len(RidgeStream(FS, latency=least, **options).push(X[:80]).times)
    with pytest.raises(ValueError, match="too short"):
        RidgeStream(FS, latency=0.98 * least, **options)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"n_ridges": "auto"}, "transient=True"),
        ({"step": 0.001}, "give 0.01 or more"),
        ({"latency": -1}, "latency=-1"),
        ({"fmax": 60}, "Nyquist"),
        ({"f0": 1e-4}, "under half a sample"),
        ({"orders": [1, 2], "iq": True}, "positive frequencies"),
    ],
)
def test_bad_parameters_are_refused_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        RidgeStream(FS, **{"latency": 2} | options)


def test_without_the_fit_a_stream_reads_its_peaks():
    truth = np.full(20 * FS, 15.0)
    x = wave(truth).real + 0.3 * noise(len(truth))
    fitted, read = (follow(x, refine=refine).frequency[0, 4 * FS :] for refine in (True, False))
    assert 5 * fitted.std() < read.std() < 0.1 and abs(read.mean() - 15) < 0.02
    with pytest.raises(ValueError, match="refine='no'"):
        RidgeStream(FS, latency=2, refine="no")


def test_a_stream_fits_twice_in_a_latency_and_only_the_runs_that_it_returns(monkeypatch):
    fitted = []

    def noting(results, needed):
        (found,) = refine_each(results, needed)
        fitted.append([(fit.start, fit.stop, needed) for fit in found.tracks[0].fits])
        return [found]

    monkeypatch.setattr("skridge._streaming.state.refine_each", noting)
    notes = np.repeat([10.0, 25, 15, 30, 12, 35], 4 * FS)
    found = follow(wave(notes).real + 0.05 * noise(len(notes)), latency=1, f0=0.2)
    assert np.median(abs(found.frequency - notes)) < 0.01 and 40 <= len(fitted) <= 2 * 24
    assert all(a < own.stop and b > own.start for fits in fitted for a, b, own in fits)
