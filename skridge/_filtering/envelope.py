"""The envelope of a band of a signal, such as that in which impacts ring."""

import numpy as np
import scipy.fft


def envelope_within(
    rows: np.ndarray, rise: tuple[float, float], fall: tuple[float, float] = (0.5, 1.0)
) -> np.ndarray:
    """Return the magnitude of the analytic signal of each row, after a band-pass filter.

    The filter opens over the frequencies of ``rise`` and closes over those of ``fall``, in cycles a
    sample. Complex rows keep their frequencies of both signs.
    """
    n_times, (stopped, passed) = rows.shape[-1], rise
    margin = int(min(2 / (passed - stopped), n_times))  # in which the filter's response dies out
    # An odd reflection keeps the value and the slope, so a strong low order leaves no click.
    centred = rows - rows.mean(axis=-1, keepdims=True)
    padded = np.pad(centred, [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
    fade = _rising(np.arange(margin) / margin)
    padded[:, :margin] *= fade
    padded[:, -margin:] *= fade[::-1]
    freqs = scipy.fft.fftfreq(scipy.fft.next_fast_len(padded.shape[1]))
    gain = _rising((abs(freqs) - stopped) / (passed - stopped))
    gain *= _rising((fall[1] - abs(freqs)) / (fall[1] - fall[0]))
    if not np.iscomplexobj(rows):
        gain *= 2 * (freqs > 0)
    return abs(scipy.fft.ifft(scipy.fft.fft(padded, len(freqs)) * gain)[:, margin:][:, :n_times])


def _rising(position: np.ndarray) -> np.ndarray:
    """Return a smooth step, which is 0 up to a ``position`` of 0, and 1 from 1 on."""
    position = position.clip(0, 1)
    return position * position * (3 - 2 * position)
