"""
A recording replayed live
=========================

A real pulse signal, from the HeartPy package, is pushed to a stream sample by sample. The upper
plot shows what the stream has returned after 100 s, and the lower one how late each value came.
"""

from importlib.metadata import distribution

import matplotlib.pyplot as plt
import pandas as pd

from skridge import RidgeStream, extract_ridges

table = pd.read_csv(str(distribution("heartpy").locate_file("heartpy/data/data3.csv")))
fs, latency, now = 100.42, 6, 100
x = table["hr"].to_numpy()[: round(110 * fs)]

stream, rows = RidgeStream(fs, latency=latency, step=0.1, fmin=0.7, fmax=3), []
for k in range(round(now * fs)):
    part = stream.push(x[k])
    if len(part.times):
        rows.append(part.to_frame().assign(arrival=k / fs))
live = pd.concat(rows)
whole = extract_ridges(x, fs, fmin=0.7, fmax=3)

figure, (above, below) = plt.subplots(2, figsize=(8, 6), sharex=True, layout="constrained")
rate, error = 60 * live["frequency"], 2 * 60 * live["frequency_std"]
above.plot(whole.times, 60 * whole.frequency[0], "k:", label="The whole recording, afterwards")
above.plot(live["time"], rate, label="The stream, with its error bar")
above.fill_between(live["time"], rate - error, rate + error, alpha=0.25, linewidth=0)
above.axvspan(now - latency, now, color="tab:orange", alpha=0.3, label="The latency, up to now")
above.set(ylabel="Beats a minute", ylim=(65, 120))
above.legend(loc="lower left")
below.plot(live["time"], live["arrival"] - live["time"], ".", markersize=3)
below.axhline(latency, color="tab:orange", label="The latency")
below.set(xlabel="Seconds", ylabel="Seconds until it was returned", ylim=(0, 8))
below.legend(loc="lower center")
plt.show()
