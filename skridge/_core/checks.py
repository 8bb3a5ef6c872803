"""Checks of parameters and of sizes, whose messages name the argument, its value and the remedy."""

import ctypes
import importlib
import inspect
import math
import numbers
import os
import re
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from traceback import walk_stack
from types import ModuleType
from typing import Any

import numpy as np

_MAX_RIDGES = 100  # each ridge takes a search of its own
_NOT_THE_CALLER = "skridge", "sklearn", "joblib", "contextlib"
_SEARCHES = "sklearn.model_selection"


def as_python(value: Any) -> Any:
    """Return a number as Python's own, which does not overflow; anything else as it is."""
    if value is None or type(value) in (float, int, str, bool):  # far quicker than the tests below
        return value
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:  # as in an .npz file
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return value
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def check_number(
    name: str,
    value: Any,
    *,
    zero: bool = False,
    infinite: bool = False,
    integer: bool = False,
    signed: bool = False,
    alias: Collection[str | None] = (),
) -> Any:
    """Return ``value`` `as_python`. It must be positive and finite, or what the options allow."""
    value = as_python(value)
    if (value is None or isinstance(value, str)) and value in alias:
        return value
    sign = "finite" if signed else "non-negative" if zero else "positive"
    wanted = f"a {sign} {'integer' if integer else 'number'}"
    message = f"{name}={value!r} is not valid: give {' or '.join([wanted, *map(repr, alias)])}."
    if isinstance(value, bool) or not isinstance(value, int if integer else int | float):
        raise (ValueError if isinstance(value, str) else TypeError)(message)
    is_allowed = value > 0 or (zero and value == 0) or (signed and value <= 0)
    if not is_allowed or (abs(value) > sys.float_info.max and not infinite):
        raise ValueError(message)
    return value


def check_index(name: str, value: Any, n: int) -> int:
    """Return ``value``, which must be an integer from 0 to ``n - 1``."""
    if (index := check_number(name, value, zero=True, integer=True)) >= n:
        remedy = f"give 0 to {n - 1}" if n else "there are none"
        raise ValueError(f"{name}={value} is out of range: {remedy}.")
    return int(index)


def check_n_ridges(n_ridges: Any, alias: Collection[str] = ()) -> None:
    """Require a number of ridges that can be found in a reasonable time."""
    check_number("n_ridges", n_ridges, integer=True, alias=alias)
    if not isinstance(n_ridges, str) and n_ridges > _MAX_RIDGES:
        raise ValueError(f"n_ridges={n_ridges} is too many: give {_MAX_RIDGES} or fewer.")


def check_widths(f0: Any, alias: Collection[str] = ()) -> list[float]:
    """Check ``f0``, a number or one for each channel, and return it as a list; [] for an alias."""
    is_many = isinstance(f0, list | tuple | np.ndarray) and np.ndim(f0) == 1 and len(f0) > 0
    if is_many:
        return [float(check_number("f0", width)) for width in f0]
    return [] if isinstance(f0 := check_number("f0", f0, alias=alias), str) else [float(f0)]


def one_width(f0: Any) -> float:
    """Return a transformer's ``f0`` as a number. It may repeat for each channel, as `Ridges.f0`."""
    if len(set(widths := check_widths(f0))) > 1:
        raise ValueError(
            f"f0={f0!r} differs between channels, but a transform has one window: give one number, "
            "or use RidgeExtractor."
        )
    return widths[0]


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Require one of ``choices``, which are strings or booleans."""
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        raise ValueError(f"{name}={value!r} is not valid: give one of {list(choices)}.")


def check_rate(name: str, value: Any) -> None:
    """Require a share of the time, such as a false alarm rate, from 1e-12 to 0.5."""
    check_number(name, value)
    if not 1e-12 <= value <= 0.5:
        raise ValueError(f"{name}={value!r} is not valid: give a share from 1e-12 to 0.5.")


def check_workers(n_jobs: Any, verbose: Any) -> None:
    """Check the two parameters that every step has."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs={n_jobs!r} is not valid: give a number of workers, -1 for all cores, or None."
        )
    check_choice("verbose", bool(verbose) if isinstance(verbose, int) else verbose, (False, True))


def check_band(fmin: float, fmax: float) -> None:
    """Require ``fmin < fmax``."""
    if not fmin < fmax:
        raise ValueError(
            f"The band from fmin={fmin:g} to fmax={fmax:g} is empty: fmin must be below fmax."
        )


def check_sampled_band(fs: Any, fmin: Any, fmax: Any, iq: Any = False, top: str = "fmax") -> None:
    """Check ``fs``, and a band up to the Nyquist frequency. ``top`` names ``fmax`` in errors."""
    if (fs := check_number("fs", fs, alias=["auto"])) == "auto":
        fs = math.inf
    elif not 1e-100 < fs < 1e100:
        raise ValueError(f"fs={fs!r} is beyond 1e-100 to 1e100: use another time unit.")
    check_choice("iq", iq, (False, True))
    check_number("fmin", fmin, zero=True, signed=iq, alias=[None])
    check_number(top, fmax, signed=iq, alias=[None])
    nyquist = fs / 2
    for name, value, sign, side in [(top, fmax, 1, "above"), ("fmin", fmin, -1, "below minus")]:
        if value is not None and sign * value > nyquist * (1 + 1e-9):
            raise ValueError(
                f"{name}={value:g} is {side} the Nyquist frequency {nyquist:g} of "
                f"fs={fs:g}: {'lower' if sign > 0 else 'raise'} it, or correct fs."
            )
    check_band((-nyquist if iq else 0) if fmin is None else fmin, nyquist if fmax is None else fmax)


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line; within one search or cross-validation, once of each kind.

    Python shows a warning once for each line that it names, but scikit-learn makes it forget that
    at every fit. So the kinds are noted in the outermost frame of the search, or of the worker
    process that it runs in, and are forgotten when that ends.
    """
    frames = [frame for frame, _ in walk_stack(inspect.currentframe())]
    modules = [str(frame.f_globals.get("__name__")) for frame in frames]
    shown: set[str] = set()
    if any(module.startswith(_SEARCHES) for module in modules):
        last = max(
            k for k, module in enumerate(modules) if module.startswith((_SEARCHES, "joblib"))
        )
        shown = frames[last].f_locals.setdefault("_skridge_warnings", shown)
    if kind_of(message) not in shown:
        is_caller = [module.split(".")[0] not in _NOT_THE_CALLER for module in modules]
        warnings.warn(message, category, stacklevel=[*is_caller, True].index(True) + 1)
        shown.add(kind_of(message))


def kind_of(message: str) -> str:
    """Return a message without its numbers, so that those of one problem are equal."""
    return re.sub(r" \(like \d+ more\)|\d[\d.]*", "", message)


def import_optional(module: str, purpose: str) -> ModuleType:
    """Return an optional module, or raise an ImportError that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error


class TooLargeError(MemoryError, ValueError):
    """The parameters imply more memory than there is."""


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` if ``n_bytes`` is over both 256 MiB and the `memory_limit`."""
    if n_bytes > 1 << 28 and n_bytes > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, and the limit on this machine is "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


def memory_limit(root: Path = Path("/")) -> int:
    """Return the bytes that one result may take: half of the machine's or container's memory."""
    return min([_installed_memory(), *_cgroup_limits(root)]) // 2


def _installed_memory() -> int:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its size, then the physical total
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Yield the limits of this process's control groups and their parents, in versions 2 and 1."""
    groups = {Path()}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                group = Path(path.lstrip("/"))
                groups |= {group, *group.parents}
    for group in groups:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / "sys/fs/cgroup" / file).read_text())
