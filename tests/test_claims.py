"""Each paragraph, point and table row of two pages of the manual has the tests that are named here.

A claim is known by its first words, and a test by its file and the start of its name.
"""

import re
from pathlib import Path

import pytest

TESTS = Path(__file__).parent

DATA = {
    "skridge reads no files": ["inputs:any_form", "stamps:xarray_and_tables"],
    "Time is the last axis": ["joint:wrong_layouts", "inputs:channels_in_columns"],
    "Frequencies are in cycles": ["schemes:ridges_scale_with", "inputs:a_tone_is_exact"],
    "NaN or a mask": ["inputs:ridges_mark_a_gap", "inputs:the_value_under_a_mask"],
    "Gaps may have any": [
        "gaps:noise_gives_no_ridge",
        "gaps:a_unit_tone",
        "gaps:filled_samples_make",
        "stamps:a_long_hole",
        "stamps:single_missing_samples",
    ],
    "Give `extract_ridges` no": [
        "stamps:the_answer_is_at",
        "stamps:calendars",
        "stamps:every_form_of_a",
    ],
    "The repr and the plot": ["stamps:hourly_data"],
    "For plain numbers": ["stamps:plain_numbers"],
    "Stamps are either": ["clocks:a_unit_tone", "clocks:where_the_signal_cannot"],
    "Lie on even slots": ["stamps:calendars"],
    "Are rounded": ["clocks:rounding_adds", "stamps:calendars"],
    "Jitter, come at random": ["clocks:a_unit_tone"],
    "Repeat, or come": ["clocks:a_unit_tone", "stamps:a_coarse_clock"],
    "Change their rate": ["clocks:nothing_above_fmax", "clocks:fmax_sets_the_rate"],
    "Run backward": ["stamps:what_is_ambiguous"],
    "With `joint=True`": [
        "joint:each_channel_has",
        "joint:the_step_works",
        "stamps:xarray_and_tables",
    ],
    "Noise that the channels": [
        "joint:noise_that_the_channels_share",
        "joint:dead_and_noisy",
        "gaps:a_damaged_channel",
        "gaps:a_sensor_that_sticks",
    ],
    "A complex signal": ["iq:a_shift_through_zero", "iq:an_offset_is_a_ridge"],
    "`RidgeExtractor` and": ["iq:estimators_take_complex", "iq:orders_need"],
    "`TFR.from_array` takes": [
        "imported:other_libraries",
        "iq:a_two_sided_transform",
        "cycles:a_transform_without_phase",
    ],
}
LIMITS = {
    "The ridge is the strongest": ["evidence:clear_components_stay", "limits:the_band_reaches"],
    "There is always a ridge": ["evidence:one_warning_says", "tracker:noise_alone_is_absent"],
    "Faint sweeps": ["limits:a_faint_sweep"],
    "A narrow hump": ["limits:a_hump_of_noise"],
    "Two tones": ["limits:two_tones"],
    '`n_ridges="auto"` counts': ["limits:every_clear_line", "windows:close_sources_each"],
    "Crossings need": ["limits:a_crossing_needs", "tracker:crossing_components"],
    "With `orders`": ["limits:a_source_at_a_multiple", "limits:a_faint_fundamental"],
    "A reference cancels": ["limits:a_reference_cancels"],
    "Shared noise stays": ["limits:shared_noise_stays"],
    "Strong lines": ["limits:strong_lines"],
    "Only abrupt outliers": ["limits:only_the_whole_method"],
    "`events()` splits": ["events:a_jump_starts", "events:the_least_gap"],
    "Not every ridge": ["limits:what_is_not_fitted", "fitting:an_imported_transform"],
    "Detail that is quicker": ["limits:quick_detail"],
    "`frequency_std` does not": [
        "limits:the_error_bar_does_not",
        "error_bars:the_bar_is_wide",
        "error_bars:a_ridge_through_noise",
    ],
    "A guide may lose": ["limits:a_guide_may_lose"],
    "`SchemeII` loses": ["limits:scheme_ii_loses"],
    "Only `extract_ridges` takes": ["limits:only_the_one_call"],
    "A stream knows": ["limits:a_stream_loses", "stream:memory_does_not_grow"],
    "Its curves may step": ["limits:a_streams_curve_steps"],
    "Its bursts": ["limits:a_stream_fits_bursts"],
    "It has no": ["limits:only_the_one_call", "stream:bad_parameters"],
    "Gaps that recur": ["limits:gaps_that_recur"],
    "A faint line": ["limits:a_faint_line"],
    "A second ridge": ["limits:a_second_ridge"],
    "True, uneven stamps": ["limits:uneven_stamps"],
    "Where `fmax` has set": ["limits:cycles_hold_only"],
    "Dynamic range": ["limits:the_dynamic_range"],
    "Amplitude": ["inputs:extreme_amplitudes"],
    "`fs`": ["limits:the_limits_of"],
    "Rows": ["limits:the_limits_of"],
    "Window": ["limits:the_limits_of", "inputs:a_signal_shorter"],
    "Wavelet `f0`": ["limits:the_limits_of"],
    "Automatic wavelet band": ["limits:the_automatic_limits"],
    "`n_ridges`, `orders`": ["limits:the_limits_of", "limits:the_automatic_limits"],
    "An array or table": ["extractor:a_result_too_large", "transforms:a_transform_too_large"],
    "A long signal goes": [
        "segments:a_sweep_over_the_whole_band",
        "segments:a_tone_is_as_precise",
        "segments:what_is_strongest",
    ],
}


def claims_of(page):
    text = (TESTS.parent / "docs" / page).read_text()
    text = re.sub(r"```(.|\n)*?```|^#.*|^\|.*\n\| ---.*|\*\*", "", text, flags=re.MULTILINE)
    return [one.strip() for one in re.split(r"\n\n|\n[-|] ", text) if one.strip()]


@pytest.mark.parametrize("page, known", [("data.md", DATA), ("limits.md", LIMITS)])
def test_each_claim_has_tests(page, known):
    claims = [claim.lstrip("-| ") for claim in claims_of(page)]
    assert [claim for claim in claims if not claim.startswith(tuple(known))] == []
    assert len(claims) == len(known)
    for file, name in (test.split(":") for tests in known.values() for test in tests):
        assert f"def test_{name}" in (TESTS / f"test_{file}.py").read_text()
