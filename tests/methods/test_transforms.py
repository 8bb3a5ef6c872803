"""The windowed Fourier and wavelet transforms, against the paper's formulas."""

import numpy as np
import pytest
import scipy.integrate
import scipy.signal
from helpers import EXACT, noise, oscillation
from numpy.testing import assert_allclose, assert_array_equal

from skridge import TFR, Synchrosqueezer, WaveletTransformer, WFTransformer
from skridge._filtering import atom

WINDOWS = ["gaussian", "hann", "blackman", "kaiser", ("kaiser", 12)]
WAVELETS = ["lognormal", "morlet", "morse", ("morse", 2), "bump"]


def values(transformer, x):
    return np.asarray(transformer.fit_transform([x]))[0]


def by_definition(x, fs, freqs, response):
    """The paper's II.4, with the signal among a great many zeros."""
    n = 64 * len(x)
    spectrum, f = np.fft.rfft(x, n), np.fft.rfftfreq(n, 1 / fs)
    spectrum[[0, -1]] /= 2
    with np.errstate(divide="ignore"):
        return np.array([np.fft.ifft(spectrum * response(f, row), n)[: len(x)] for row in freqs])


@pytest.mark.parametrize(
    "fs, fmin, fmax", [(20, 0.25, 2.25), (20, 7, 10), (400, 0.25, 2), (400, 90, 92)]
)
def test_wft_is_the_papers_integral(fs, fmin, fmax):
    x = noise(30 * fs)
    transformer = WFTransformer(fs, fmin=fmin, fmax=fmax, f0=1, fstep=0.25, **EXACT)
    found = values(transformer, x)
    expected = by_definition(
        x, fs, transformer.freqs_, lambda f, row: np.exp(-2 * (np.pi * (f - row)) ** 2)
    )
    assert_allclose(found, expected, atol=3e-3 * abs(expected).max())
    inner = (transformer.freqs_ > 0.8) & (transformer.freqs_ < fs / 2 - 0.8)
    assert_allclose(found[inner], expected[inner], atol=3e-5 * abs(expected).max())


@pytest.mark.parametrize("fs", [20, 400])
def test_wt_is_the_papers_integral(fs):
    x = noise(40 * fs)
    transformer = WaveletTransformer(fs, fmin=0.5, fmax=3, n_voices=4, **EXACT)
    found = values(transformer, x)
    expected = by_definition(
        x, fs, transformer.freqs_, lambda f, row: np.exp(-2 * (np.pi * np.log(f / row)) ** 2)
    )
    assert_allclose(found, expected, atol=3e-5 * abs(expected).max())


def test_linear_chirp_has_its_closed_form_across_many_blocks():
    fs, f0, rate, t = 50, 0.8, 0.01, np.arange(50_000) / 50
    phase = 2 * np.pi * (3 * t + rate * t**2 / 2)
    transformer = WFTransformer(fs, fmin=2, fmax=14, f0=f0, hop=3)
    found = values(transformer, np.cos(phase))
    spread = 1 - 2j * np.pi * rate * f0**2
    detuning = 2 * np.pi * f0 * (transformer.freqs_[:, None] - 3 - rate * t[::3])
    expected = np.exp(1j * phase[::3] - detuning**2 / (2 * spread)) / (2 * np.sqrt(spread))
    assert_allclose(found[:, 100:-100], expected[:, 100:-100], atol=1e-5)


@pytest.mark.parametrize("window", WINDOWS)
def test_an_impulse_draws_the_window_with_the_stated_resolutions(window):
    x = np.zeros(4001)
    x[2000] = 100
    transformer = WFTransformer(100, fmin=24, fmax=26, f0=2, window=window, **EXACT)
    tfr = transformer.fit_transform([x])
    drawn, t = abs(np.asarray(tfr)[0, 5]), tfr.times - 20
    assert drawn.sum() / 100 == pytest.approx(1, rel=2e-3)
    assert 2 * np.interp(0.75, (np.cumsum(drawn) - drawn / 2) / drawn.sum(), t) == pytest.approx(
        2.698, rel=3e-3
    )
    assert_allclose(tfr.time_resolution, 2.69796, rtol=1e-5)
    # The spectrum's mass within half a bandwidth of 0 is the window against a sinc.
    width = tfr.frequency_resolution
    assert np.sum(drawn * np.sinc(width * t)) / 100 * width == pytest.approx(
        drawn[2000] / 2, rel=3e-3
    )


def test_hann_window_has_its_shape():
    x = np.zeros(2001)
    x[1000] = 1
    drawn = abs(values(WFTransformer(100, fmin=24, fmax=26, f0=1, window="hann", **EXACT), x)[5])
    half_length = 0.5 / drawn[1000] * 2  # its area is 1
    assert_allclose(
        drawn / drawn[1000], atom._hann(np.arange(-1000, 1001) / half_length), atol=3e-3
    )


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_a_tone_draws_the_wavelet_with_the_stated_resolutions(wavelet):
    transformer = WaveletTransformer(50, fmin=1.5, fmax=20, n_voices=64, wavelet=wavelet)
    tfr = transformer.fit_transform([oscillation(5, 50, 10_000)])
    drawn, psi = abs(np.asarray(tfr)[0, :, 5000]), atom._wavelet_function(wavelet, 1.0)
    assert_allclose(drawn, psi(5 / tfr.freqs) / 2, atol=2e-4)
    quartiles = np.interp(
        [0.25, 0.75], (np.cumsum(drawn) - drawn / 2) / drawn.sum(), np.log(tfr.freqs)
    )
    assert np.ptp(quartiles) == pytest.approx(tfr.frequency_resolution, rel=3e-3)

    xi, tau = np.linspace(1e-3, 4, 4000), tfr.time_resolution[0] * tfr.freqs[0] * np.pi
    t = np.linspace(-300, -tau, 3000)
    envelope = scipy.integrate.trapezoid(psi(xi) * np.exp(1j * np.outer(t, xi - 1)), xi)
    assert abs(scipy.integrate.trapezoid(envelope, t)) / (2 * np.pi) == pytest.approx(
        0.25, abs=2e-3
    )


@pytest.mark.parametrize(
    "own, builtin",
    [
        (WFTransformer(window=lambda t: np.exp(-7 * t**2)), WFTransformer()),
        (WFTransformer(window=scipy.signal.get_window("hann", 512)), WFTransformer(window="hann")),
        (WFTransformer(window=list(np.blackman(301))), WFTransformer(window="blackman")),
        (
            WaveletTransformer(wavelet=lambda w: 3 * atom._lognormal(w / 6, 8)),
            WaveletTransformer(),
        ),
    ],
)
def test_own_shapes_equal_the_builtin_ones(own, builtin):
    params = {"fmin": 0.1, "fmax": 0.2, "f0": 8}
    found, expected = (values(t.set_params(**params), noise(2000)) for t in (own, builtin))
    assert_allclose(found, expected, atol=2e-3 * abs(expected).max())


@pytest.mark.parametrize("transformer", [WFTransformer, WaveletTransformer])
@pytest.mark.parametrize("hop", [2, 7, 64, 997])
def test_hop_only_skips_frames(transformer, hop):
    x, params = noise(20_000), {"fs": 200, "fmin": 1, "fmax": 3, "f0": 1}
    every = values(transformer(hop=1, **params), x)
    tfr = transformer(hop=hop, **params).fit_transform([x])
    assert_allclose(np.asarray(tfr)[0], every[:, ::hop], atol=3e-4 * abs(every).max())
    assert_allclose(tfr.times, np.arange(0, 20_000, hop) / 200)


@pytest.mark.parametrize("padding, mode", [("symmetric", "symmetric"), ("periodic", "wrap")])
@pytest.mark.parametrize("fs", [20, 400])
def test_padding_is_the_transform_of_the_padded_signal(padding, mode, fs):
    x, params = noise(20 * fs), {"fmin": 1, "fmax": 3, "f0": 1, "hop": 1, "detrend": False}
    whole = values(WFTransformer(fs, **params), np.pad(x, len(x), mode))[:, len(x) : -len(x)]
    assert_allclose(values(WFTransformer(fs, padding=padding, **params), x), whole, atol=1e-5)


@pytest.mark.parametrize("fs", [20, 400])
def test_prediction_carries_tones_on_and_lets_noise_die(fs):
    transformer = WFTransformer(fs, fmin=1, fmax=3, f0=1, hop=fs // 4, detrend=False)
    x = oscillation(1.3, fs, 60 * fs) + oscillation(2.4, fs, 60 * fs)
    whole = values(transformer, x)[:, 80:160]
    assert_allclose(values(transformer, x[20 * fs : 40 * fs]), whole, atol=5e-3)
    power = np.mean(
        abs(np.asarray(transformer.fit_transform(noise((50, 20 * fs))))) ** 2, axis=(0, 1)
    )
    assert 0.4 < power[0] / power[40] < 1 and 0.4 < power[-1] / power[40] < 1


def test_detrending_removes_a_cubic_exactly():
    x, u = oscillation(2, 20, 2000), np.linspace(-1, 1, 2000)
    transformer = WFTransformer(20, fmin=0.1, fmax=3, f0=1)
    drifting = x + 1e6 + 300 * u - 500 * u**2 + 800 * u**3
    assert_allclose(values(transformer, drifting), values(transformer, x), atol=1e-5)


def test_grids_follow_their_formulas():
    X = noise((1, 2000))
    assert_allclose(
        WFTransformer(20, fmin=0.25, fmax=2.25, fstep=0.008).fit(X).freqs_,
        0.25 + 0.008 * np.arange(251),
    )
    fitted = WaveletTransformer(20, fmin=0.4, fmax=2.6, n_voices=64).fit(X)
    assert_allclose(fitted.freqs_, 0.4 * 2 ** (np.arange(173) / 64))
    assert (fitted.n_voices_, fitted.f0_) == (64, 1)
    automatic = WFTransformer(20, f0=1).fit(X)
    assert (automatic.hop_, automatic.fstep_) == (5, pytest.approx(0.2147 / 5, rel=0.01))


@pytest.mark.parametrize("transformer", [WFTransformer, WaveletTransformer])
def test_own_rows_are_kept_exactly(transformer):
    rows = [1.0, 1.25, 1.3, 2.0, 4.0]
    own = transformer(20, freqs=rows[::-1], f0=1, hop=1).fit_transform(noise((1, 1000)))
    assert_array_equal(own.freqs, rows)
    regular = transformer(20, fmin=1, fmax=4, f0=1, hop=1).fit_transform(noise((1, 1000)))
    assert_allclose(np.asarray(own)[0, [0, -1]], np.asarray(regular)[0, [0, -1]], atol=1e-5)


def test_auto_f0_follows_the_signal():
    t = np.arange(8000) / 100
    slow, fast = (
        oscillation(20 + 5 * np.sin(rate * t), 100) + 0.3 * noise(8000) for rate in (0.1, 3)
    )
    assert WFTransformer(100).fit([slow]).f0_ >= 2 * WFTransformer(100).fit([fast]).f0_


def test_auto_f0_keeps_a_regular_modulation_and_resolves_two_tones():
    t = np.arange(30_000) / 20
    breathing = oscillation(1.6 + 0.15 * np.sin(2 * np.pi * 0.08 * t), 20) + 0.3 * noise(30_000)
    assert WFTransformer(20, fmin=0.7, fmax=3).fit([breathing]).f0_ < 2
    pair = oscillation(1.6, 20, 30_000) + oscillation(1.85, 20, 30_000) + 0.3 * noise(30_000)
    assert WFTransformer(20, fmin=0.7, fmax=3).fit([pair]).f0_ > 2


@pytest.mark.parametrize("transformer", [WFTransformer, WaveletTransformer])
@pytest.mark.parametrize("k", [1e-9, 3.7, 1e10])
def test_automatic_choices_are_free_of_units(transformer, k):
    X = [oscillation(np.linspace(0.05, 0.2, 3000), 1) + noise(3000)]
    one, other = transformer(1).fit(X), transformer(k).fit(X)
    assert one.hop_ == other.hop_
    assert_allclose(other.freqs_, k * one.freqs_)


def test_cone_of_influence_holds_all_that_padding_changes():
    x, params = noise(1000), {"fs": 20, "fmin": 0.5, "fmax": 4, "detrend": False}
    tfr = WaveletTransformer(padding="zero", **params).fit_transform([x])
    change = abs(np.asarray(tfr)[0] - values(WaveletTransformer(padding="periodic", **params), x))
    cone = tfr.cone_of_influence()
    assert change[~cone].max() < 0.02 * change[cone].max()
    assert cone[0].sum() == pytest.approx(8 * cone[-1].sum(), rel=0.1)


def test_a_tfr_keeps_no_view_of_its_input():
    X = noise((2, 500))
    tfr = WFTransformer().fit_transform(X)
    before = np.asarray(tfr)
    given = TFR.from_array(source := before.copy(), freqs=tfr.freqs, times=tfr.times)
    X[:] = source[:] = tfr.freqs[:] = 0
    assert_array_equal(np.asarray(tfr), before)
    assert_array_equal(np.asarray(given), before)


def test_channels_are_an_axis_and_signals_can_be_selected():
    X = noise((4, 2, 300))
    tfr = WFTransformer(f0=8).fit_transform(X)
    flat = np.asarray(WFTransformer(f0=8).fit_transform(X.reshape(8, -1)))
    assert_array_equal(np.asarray(tfr), flat.reshape(tfr.shape))
    assert_array_equal(np.asarray(tfr[np.array([3, 1]), ...]), np.asarray(tfr)[[3, 1]])


def test_a_transform_too_large_for_memory_is_refused():
    tfr = WFTransformer(1, fstep=5e-6, f0=10, hop=1).fit_transform(np.ones((1, 2_000_000), "f4"))
    with pytest.raises(MemoryError, match=r"1,5\d\d\.\d GB.*PeakFinder"):
        np.asarray(tfr)


@pytest.mark.parametrize("transformer", [WFTransformer, WaveletTransformer])
@pytest.mark.parametrize("hop", [1, 40])
def test_squeezed_rows_sum_to_the_analytic_signal_at_its_frequency(transformer, hop):
    t = np.arange(4000) / 50
    phase, amplitude = 2 * np.pi * (4 * t + 0.005 * t**2), 1 + 0.3 * np.sin(0.3 * t)
    tfr = transformer(50, fmin=1.5, fmax=12, f0=1, hop=hop).fit_transform(
        [amplitude * np.cos(phase)]
    )
    squeezed = np.asarray(Synchrosqueezer().fit_transform(tfr))[0]
    inside = ~tfr.cone_of_influence()[0]
    assert_allclose(
        squeezed.sum(axis=0)[inside], (amplitude * np.exp(1j * phase))[::hop][inside], atol=1e-3
    )
    row_width = np.interp(4.8, tfr.freqs, np.gradient(tfr.freqs))
    distance = abs(tfr.freqs[:, None] - 4 - 0.01 * tfr.times)
    assert (abs(squeezed) * (distance > row_width)).sum(axis=0)[inside].max() < 0.02
