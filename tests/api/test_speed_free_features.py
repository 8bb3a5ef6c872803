"""The groups "contour", "cycle" and "order_spectrum": closed forms, and what must not move them."""

import joblib
import numpy as np
import pytest
from helpers import noise, oscillation
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skridge
from skridge import PeakFinder, RidgeExtractor, RidgeFeatures, WFTransformer

GROUPS = ["contour", "cycle", "order_spectrum"]
EXTRACTOR = RidgeExtractor(6000, fmin=20, fmax=130, orders=[1, 2, 3])
T = np.arange(6000) / 6000
PHASE = 2 * np.pi * (45 * T + 10 * T**2)
WAVE = np.cos(PHASE) + 0.5 * np.cos(2 * PHASE + 1) + 0.2 * np.cos(3 * PHASE - 2)
QUIETLY = pytest.mark.filterwarnings("ignore::UserWarning")


def table(X, features=GROUPS, scheme=EXTRACTOR, **options):
    model = RidgeFeatures(scheme, features=features, **options).set_output(transform="pandas")
    return model.fit_transform(X)


def columns(x, pattern, features=GROUPS):
    return table([x], features).filter(regex=pattern).to_numpy()[0]


def played(seed, speed):
    """A gliding, swelling wave of three harmonics, with a modulated tone above them."""
    rng, t = np.random.default_rng(seed), np.arange(int(6000 / speed)) * speed / 6000
    glide, wobble = rng.uniform(-0.3, 0.3, 2)
    turns = rng.uniform(40, 70) * (t + glide * t**2 / 2 + wobble * np.sin(2 * np.pi * t) / 12)
    phase = 2 * np.pi * turns
    x = np.cos(phase) + sum(
        rng.uniform(0, 0.7) * np.cos(k * phase + rng.uniform(0, 6)) for k in (2, 3)
    )
    x *= 1 + rng.uniform(0, 0.6) * np.sin(3 * t + rng.uniform(0, 6))
    ringing = rng.uniform(0.1, 0.3) * np.cos(17.3 * phase)
    return x + ringing * (1 + 0.7 * np.cos(rng.uniform(1, 7) * phase))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(1e-6, 1e6), st.floats(-3, 3))
def test_no_column_moves_when_a_signal_is_played_faster_and_louder(seed, gain, offset):
    found = table([played(seed, 1), gain * (played(seed, 1.3) + offset)])
    moved = abs(found.iloc[0] - found.iloc[1])
    in_logs = moved.index.str.contains("level|change|shimmer|jitter")
    assert moved[~in_logs].max() < 0.05 and moved[in_logs].max() < 0.2


def test_the_columns_tell_such_signals_apart():
    found = table([played(seed, 1) for seed in range(20)])
    still = found.columns[found.std() < 0.01].str.removeprefix("ridge0_")
    # Those that the signals leave empty or fill alike, and the phase that is 0 by definition.
    assert still.str.contains("harmonic[456]|harmonic1|signal_order[4-8]|order8|skew_11").all()


def test_the_harmonics_of_a_known_wave():
    sizes, phases = np.array([1, 0.5, 0.2]), np.array([0, 1, -2])
    shares = sizes**2 / np.sum(sizes**2)
    assert_allclose(
        columns(WAVE, "harmonic._level"), [*10 * np.log10(shares + 1e-3), -30, -30, -30], atol=0.1
    )
    phasor = columns(WAVE, "harmonic[123]_cos") + 1j * columns(WAVE, "harmonic[123]_sin")
    assert_allclose(np.angle(phasor), phases, atol=0.01)
    assert_allclose(columns(WAVE, "signal_order"), [*np.sqrt(shares), 0, 0, 0, 0, 0], atol=0.01)
    cycle = np.cos(np.outer(np.arange(720) * np.pi / 360, [1, 2, 3]) + phases) @ sizes
    assert_allclose(columns(WAVE, "mean_at"), cycle[::90] / cycle.std(), atol=0.02)
    expected = np.percentile(cycle / cycle.std(), [2, 10, 30, 50, 70, 90, 98])
    assert_allclose(columns(WAVE, "percentile"), expected, atol=0.04)


def test_the_skews_tell_a_wave_from_its_mirror_images():
    slope, bend = columns(WAVE, "slope_skew"), columns(WAVE, "bend_skew")
    assert abs(slope).min() > 0.2 and abs(bend).min() > 0.05
    assert_allclose(columns(WAVE[::-1], "skew"), [*-slope, *bend], atol=0.03)
    assert_allclose(columns(-WAVE, "skew"), [*-slope, *-bend], atol=0.03)


def test_cycles_that_alternate_differ_after_one_and_not_after_two():
    half = 0.3 * np.cos(3.5 * PHASE)
    after_one, after_two = columns(WAVE + half, "change")
    power = half.var() * (1 - np.sinc(3.5)) ** 2  # once the running mean is taken off
    assert after_one == pytest.approx(10 * np.log10(2 * power / (WAVE.var() + power)), abs=0.1)
    assert after_two < -27


@pytest.mark.parametrize("order", [2.2, 4.9])
def test_the_envelope_shows_the_order_and_the_depth_of_a_modulation(order):
    x = WAVE + 0.2 * (1 + 0.5 * np.cos(order * PHASE)) * np.cos(2 * np.pi * 1500 * T)
    own = np.arange(1, 9) == round(order)
    assert_allclose(columns(x, "envelope_order"), own, atol=0.05)
    assert_allclose(columns(x, "envelope_lines"), own * 0.5 / np.sqrt(2), atol=0.03)


def test_an_envelope_of_noise_has_next_to_no_lines():
    assert columns(WAVE + 0.2 * noise(6000), "envelope_lines").max() < 0.05


def test_the_contour_of_a_glide_that_fades():
    x = (1.5 - T) * oscillation(40 * 2**T, 6000)
    assert_allclose(columns(x, "pitch_step"), np.arcsinh(12 / 8 - 0.25), atol=0.02)
    assert_allclose(columns(x, "pitch_rise|pitch_fall"), [np.arcsinh(10.5 - 1), 0], atol=0.01)
    assert_allclose(columns(x, "amplitude_part"), 1.5 - (np.arange(8) + 0.5) / 8, atol=0.02)
    assert_allclose(columns(x, "amplitude_slope|amplitude_bend"), [-0.5, 0], atol=0.03)


@pytest.mark.parametrize("transient", [False, True])
def test_a_contour_is_free_of_onset_length_and_pitch(transient):
    def syllable(start, n, pitch):
        u = np.arange(n) / n
        tone = np.sin(np.pi * u) * oscillation(pitch * 2 ** ((u - 0.4) ** 2), 4000)
        return np.pad(tone, (start, 6000 - start - n)) + 0.003 * noise(6000, start)

    X = [syllable(300, 2000, 150), syllable(2500, 3000, 240)]
    found = table(X, ["contour"], RidgeExtractor(4000, fmin=100, fmax=450, transient=transient))
    shape = found.filter(regex="step|rise|fall|part|slope|bend")
    assert_allclose(shape.iloc[0], shape.iloc[1], atol=0.1)
    assert (shape.ridge0_contour_pitch_step1 < -0.3).all()


def test_a_steady_tone_has_exact_zeros_where_a_scaler_would_magnify_its_scatter():
    found = table(oscillation(50, 6000, 6000) + 0.1 * noise((5, 6000)))
    assert not found.filter(regex="pitch_(step|rise|fall)|harmonic1_sin").any(axis=None)


def test_the_earlier_groups_keep_their_names_and_numbers():
    X = np.array([WAVE, played(0, 1)]) + 0.1 * noise((2, 6000))
    everything = table(X, ["order_spectrum", "cycle", "spectrum", "contour", "ridge", "cycle"])
    assert everything.columns.is_unique
    assert everything.equals(table(X, ["ridge", "spectrum", *GROUPS]))
    assert table(X, ["spectrum", "ridge"]).equals(earlier := table(X, "all"))
    assert everything.iloc[:, : earlier.shape[1]].equals(earlier)
    assert table(X, ["ridge"]).equals(table(X, "ridge"))
    for group in ["spectrum", *GROUPS]:
        alone = table(X, [group])
        assert_allclose(alone, everything[alone.columns], atol=1e-12)


def test_channels_with_their_own_ridges_are_described_apart():
    X = np.array([WAVE, played(1, 1)]) + 0.1 * noise((2, 6000))
    together, apart = table(X[None]), table(X)
    for k in range(2):
        assert_allclose(together[f"channel{k}_" + apart.columns], apart.iloc[[k]], atol=1e-12)


def test_joined_channels_share_a_contour_and_an_order_spectrum_and_keep_their_lag():
    X = np.array([[np.cos(PHASE), 1000 * np.cos(PHASE - 1)]]) + 0.01 * noise((1, 2, 6000))
    found = table(X, scheme=RidgeExtractor(6000, fmin=20, fmax=130, joint=True)).iloc[0]
    assert found.filter(regex="contour|order").index.str.startswith("ridge0_").all()
    cos, sin = (found[f"channel1_ridge0_cycle_harmonic1_{name}"] for name in ("cos", "sin"))
    assert np.arctan2(sin, cos) == pytest.approx(-1, abs=0.01)


def test_each_of_several_ridges_is_a_clock():
    x = oscillation(40 * 2 ** (T / 2), 6000) + 0.5 * oscillation(500 * 2**-T, 6000)
    found = table([x], scheme=RidgeExtractor(6000, fmin=20, fmax=600, n_ridges=2)).iloc[0]
    assert found.ridge0_contour_pitch_step4 > 0.4 and found.ridge1_contour_pitch_step4 < -1
    assert found.ridge0_signal_order1 == pytest.approx(np.sqrt(0.8), abs=0.03)
    assert found.ridge1_cycle_harmonic1_level > -7


@pytest.mark.parametrize("joint", [False, True])
def test_each_column_is_under_the_name_of_its_channel_and_its_ridge(joint):
    tones = [oscillation(50, 6000, 6000), oscillation(330 + 40 * T, 6000)]
    X = np.array([[3, 1], [2, 1.5], [5, 1]]) @ tones + 0.01 * noise((3, 6000))
    found = table(X[None], scheme=RidgeExtractor(6000, fmax=500, n_ridges=2, joint=joint)).iloc[0]
    shares = np.array([[9, 1], [6.4, 3.6], [250 / 26, 10 / 26]]) / 10
    assert_allclose(10 ** (found.filter(like="harmonic1_level")[::2] / 10), shares[:, 0], atol=0.02)
    assert found.filter(like="harmonic1_level").index[::2].str.contains("ridge0").all()
    expected = np.sqrt(shares[:, 0]).mean() if joint else np.sqrt(shares[:, 0])
    assert_allclose(found.filter(like="ridge0_signal_order1"), expected, atol=0.02)
    assert (found.filter(like="ridge1_contour_pitch_rise") > 0.5).all()


def test_an_iq_signal_is_described_by_its_real_part():
    z = np.exp(1j * PHASE) + 0.5 * np.exp(2j * PHASE + 1j)
    extractor = RidgeExtractor(6000, fmin=20, fmax=130, orders=[1, 2], iq=True)
    assert_allclose(table([z], ["cycle"], extractor), table([z.real], ["cycle"]), atol=0.1)


@pytest.mark.parametrize("joint", [False, True])
def test_gaps_hardly_move_the_cycle(joint):
    X = np.tile(WAVE, (2, 2, 1)) + 0.02 * noise((2, 6000))
    X[1, 0, 1000:1600] = X[1, 1, 3000:3400] = X[1, :, 5000:5003] = np.nan
    scheme = RidgeExtractor(**EXTRACTOR.get_params() | {"joint": joint})
    before, found = X.copy(), table(X, scheme=scheme).filter(regex="harmonic[123]|mean_at|signal")
    assert_allclose(found.iloc[1], found.iloc[0], atol=0.06)
    assert_array_equal(X, before)


def test_two_cycles_are_enough():
    phase = 2 * np.pi * np.arange(260) / 100 - 1
    x = np.cos(phase) + 0.5 * np.cos(2 * phase)
    found = table([x], scheme=RidgeExtractor(100, fmin=0.7, fmax=1.5, orders=[1, 2])).iloc[0]
    assert found.ridge0_cycle_harmonic2_level == pytest.approx(10 * np.log10(0.2), abs=0.5)
    assert found.ridge0_cycle_harmonic2_cos > 0.85 and found.ridge0_cycle_change_after2 < -20


@QUIETLY
@pytest.mark.parametrize("options", [{}, {"transient": True}, {"n_ridges": 2}, {"joint": True}])
def test_no_signal_gives_nan(options):
    rows = [WAVE, 1e200 * WAVE, 1e-200 * WAVE, WAVE[:150], WAVE[:40], WAVE[:2], noise(900), T]
    rows += [WAVE.astype("f4") * 1e38, np.ones(1), np.zeros(300), np.full(300, np.nan)]
    X = [np.array([row, other]) for row in rows for other in (row, np.nan * row, 0 * row)]
    scheme = RidgeExtractor(6000, fmin=20, fmax=130, **options)
    found = table(X, ["ridge", *GROUPS], scheme)
    new = found.filter(regex="contour|cycle|order")
    assert np.isfinite(found).all(axis=None) and abs(new).max(axis=None) < 31
    assert not new.iloc[-6:].any(axis=None)


def test_a_row_does_not_depend_on_its_batch_or_its_workers():
    X = [played(seed, 1 + seed / 5) + 0.1 * noise(1, seed) for seed in range(6)]
    model = RidgeFeatures(EXTRACTOR, features=GROUPS)
    together = model.fit_transform(X)
    assert_array_equal(np.vstack([model.transform([x]) for x in X]), together)
    with joblib.parallel_config("threading"):
        assert_array_equal(model.set_params(n_jobs=2).fit_transform(X), together)


@pytest.mark.parametrize("scheme", [None, skridge.SchemeII(), skridge.SchemeII(adapt="pooled")])
def test_any_scheme_is_a_clock(scheme):
    transformer = WFTransformer(6000, fmin=30, fmax=80, f0=0.05)
    found = table([WAVE, WAVE[1000:]], scheme=scheme, transformer=transformer)
    assert_allclose(
        found.filter(regex="signal_order[123]"), [columns(WAVE, "signal_order[123]")] * 2, atol=0.02
    )


def test_with_references_the_cleaned_channel_is_described():
    other = oscillation(33, 6000, 6000) + 0.01 * noise(6000)
    steps = WFTransformer(6000, fmin=25, fmax=80, f0=0.1), skridge.ReferenceSuppressor(channel=1)
    found = table([[other, WAVE]], scheme=None, transformer=make_pipeline(*steps))
    assert found.ridge0_signal_order2[0] == pytest.approx(0.44, abs=0.03)


def test_a_contour_needs_only_ridges():
    ridges = EXTRACTOR.extract([WAVE, played(2, 1)])
    expected = table([WAVE, played(2, 1)], ["contour"])
    assert_allclose(table(ridges, ["contour"], None), expected, atol=1e-9)


def test_joined_ridges_do_not_pass_for_separate_ones():
    X = np.array([[WAVE, WAVE]]) + 0.1 * noise((1, 2, 6000))
    model = RidgeFeatures(features=["contour"]).fit(EXTRACTOR.extract(X))
    with pytest.raises(ValueError, match="joint=True"):
        model.transform(RidgeExtractor(6000, joint=True).extract(X))


@pytest.mark.parametrize("group", ["cycle", "order_spectrum"])
def test_a_group_that_needs_the_signal_refuses_what_lacks_it(group):
    tfr = WFTransformer().fit_transform([WAVE])
    fitted = RidgeFeatures(features=["ridge", group]).fit([WAVE])
    for X in (tfr, PeakFinder().fit_transform(tfr), EXTRACTOR.extract([WAVE])):
        for call in (fitted.transform, RidgeFeatures(features=[group]).fit):
            with pytest.raises(TypeError, match=f"'{group}'.*signals themselves.*RidgeExtractor"):
                call(X)


@pytest.mark.parametrize("features", [[], "cycle", ["all"], ["cycles"], [["cycle"]], None, 3])
def test_other_features_are_refused(features):
    with pytest.raises(ValueError, match=r"features=.*a list from.*order_spectrum"):
        RidgeFeatures(features=features).fit([WAVE])


def test_a_search_over_the_groups_finds_the_one_that_holds_at_another_speed():
    def wave(rate, lag, seed):
        phase = 2 * np.pi * rate * np.arange(600) + seed
        return np.cos(phase) + 0.4 * np.cos(2 * phase + lag) + 0.2 * noise(600, seed)

    y = np.arange(24) % 2
    X = [wave(0.02 if k < 12 else 0.03, 2 * y[k], k) for k in range(24)]
    model = make_pipeline(RidgeFeatures(RidgeExtractor(fmax=0.04)), LogisticRegression())
    grid = {"ridgefeatures__features": ["ridge", ["contour"], ["cycle"]]}
    search = GridSearchCV(model, grid, cv=[(range(12), range(12, 24))]).fit(X, y)
    assert search.best_params_ == {"ridgefeatures__features": ["cycle"]} and search.best_score_ == 1


def test_a_long_signal_is_sampled_from_end_to_end():
    phase, is_late = 2 * np.pi * np.arange(100_000) / 10, np.arange(100_000) >= 50_000
    x = np.cos(phase) + np.where(is_late, np.cos(2 * phase), np.cos(3 * phase))
    x[20_000:21_000] = np.nan
    found = table([x + 0.01 * noise(len(x))], scheme=RidgeExtractor(fmin=0.08, fmax=0.12)).iloc[0]
    assert_allclose(found.filter(regex="signal_order[123]"), np.sqrt([0.5, 0.25, 0.25]), atol=0.01)
    assert found.ridge0_cycle_change_after1 < -27
