"""
Sunspots and El Niño
====================

Yearly sunspot numbers and monthly sea temperatures, as statsmodels ships them. With a time index
there is no ``fs`` to give, and the answers are in dates and periods. The sea's strongest cycle is
the year, so ``fmin`` and ``fmax`` are needed to select the slower El Niño.
"""

import matplotlib.pyplot as plt
import pandas as pd
from statsmodels.datasets import elnino, sunspots

from skridge import extract_ridges

YEAR = 365.25 * 86_400  # frequencies are in Hz

counts = sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()
sun = extract_ridges(pd.Series(counts, pd.period_range("1700", periods=len(counts), freq="Y")))
print(sun)

degrees = elnino.load_pandas().data.drop(columns="YEAR").to_numpy().ravel()
months = pd.date_range("1950", periods=len(degrees), freq="MS")
sea = extract_ridges(pd.Series(degrees, months), fmin=1 / (9 * YEAR), fmax=1 / (1.5 * YEAR))
print(sea)

figure, axes = plt.subplots(2, figsize=(8, 6), layout="constrained")
for ax, ridges, title in zip(axes, [sun, sea], ["Sunspots", "El Niño"]):
    ridges.plot(ax)
    ax.set_title(title)
plt.show()
