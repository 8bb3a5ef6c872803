"""Ridges one after another, each under the windows that suit it."""

from collections.abc import Callable, Iterator, Sequence

from .candidates import Candidates
from .following import Settings, propose
from .interruptions import uninterrupted
from .proposal import Proposal
from .splicing import splice

#: For one ridge, the part of a window's candidates that it may use.
Restriction = Callable[[Candidates], Candidates]


def each_ridge(
    windows: Sequence[Candidates], settings: Settings, guides: Sequence[Restriction]
) -> Iterator[tuple[Proposal, Sequence[Candidates]]]:
    """Yield the best ridge and the candidates that it had, take it out of those, and repeat.

    Windows come shortest first. A stack can give only one ridge: what that leaves to the next is
    each signal's own affair.
    """
    frames, is_open = windows[0].layer.timeline, settings.n_ridges == "auto"
    ridge = None
    for k in range(settings.most if is_open else int(settings.n_ridges)):
        if ridge is not None:
            windows = [one.without(ridge, frames) for one in windows]
        offered = list(map(guides[k], windows)) if guides else windows
        n_later = 0 if guides else 1 if is_open else settings.n_known - k - 1
        ridge = _best_ridge(offered, settings, n_later)
        if not guides and (relearned := windows[0].relearned(windows, ridge)):
            offered, ridge = relearned, _best_ridge(relearned, settings, n_later)
        if is_open and not guides and not ridge.present.any():
            return
        yield ridge, offered


def _best_ridge(windows: Sequence[Candidates], settings: Settings, n_later: int) -> Proposal:
    """Return one ridge, under the windows that suit it and so many that are sought after it."""
    proposals = [propose(one, settings) for one in windows]
    ridge = splice(proposals, windows, n_later, settings)
    if settings.transient and n_later and ridge.present.mean() > 0.5:
        return uninterrupted(ridge, windows, settings)
    return ridge
