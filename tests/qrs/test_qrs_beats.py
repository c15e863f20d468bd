"""Beats, and the faults that users report of other detectors."""

import numpy as np
import pytest

from support.qrs import (
    FS,
    assert_consistent,
    bad_spans,
    changed,
    detect,
    ecg,
    mistakes,
    recorded,
    signal_of,
)

RATES = [125, FS, 256.41, 360, 1000]


@pytest.mark.parametrize("fs", RATES)
def test_every_beat_sits_on_its_r_peak_at_any_rate(fs):
    recording = ecg("sinus:20,af:30,ectopy:30", fs=fs)
    events = detect(recording)
    assert mistakes(recording, events) == (0, 0)
    error = events.of("beat")["sample"] - recording.labels.beat_samples
    assert np.abs(error).max() <= 1 + 0.003 * fs
    assert abs(error.mean()) <= 0.0015 * fs
    assert bad_spans(recording, events) == []
    assert_consistent(recording, events)


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("hertz", [50, 60, 49.8, 60.2])
def test_either_mains_is_rejected_without_being_named(fs, hertz):
    recording = ecg(fs=fs, mains_uv=1000, mains_hz=hertz)
    events = detect(recording)
    assert mistakes(recording, events) == (0, 0)
    assert bad_spans(recording, events) == []


@pytest.mark.parametrize(("gain", "offset_uv"), [(-1, 0), (1, 400_000), (-1, -400_000)])
def test_inversion_and_offset_leave_the_times_alone(gain, offset_uv):
    recording = ecg("ectopy:40")
    other = changed(recording, gain * signal_of(recording) + offset_uv)
    first, second = (detect(r).of("beat")["sample"] for r in (recording, other))
    assert len(first) == len(second) == len(recording.labels.beat_samples)
    assert np.abs(first - second).max() <= 1


@pytest.mark.parametrize("depth", [0.8, 1.0, 1.5, 2.0, 2.5])
def test_times_do_not_jump_between_r_and_s(depth):
    time = np.arange(int(60 * FS)) / FS
    peaks = np.arange(0.5, 59.5, 0.83)
    signal = np.random.default_rng(0).normal(0, 5, len(time))
    for peak in peaks:
        s_wave = depth * (1 + 0.25 * np.sin(1.3 * peak))  # breathing
        for delay, width, height in (
            (0, 0.011, 700),
            (0.04, 0.011, -700 * s_wave),
            (0.28, 0.045, 200),
        ):
            signal += height * np.exp(-0.5 * ((time - peak - delay) / width) ** 2)
    beats = detect(recorded(signal)).of("beat")
    assert len(beats) == len(peaks)
    assert (np.abs(beats["rr_ms"][1:] - 830) > 8).sum() <= 1


@pytest.mark.parametrize("rate_bpm", [40, 72, 110])
@pytest.mark.parametrize("t_wave_uv", [-1200, 1200, 1800])
def test_tall_t_waves_are_not_beats(rate_bpm, t_wave_uv):
    assert mistakes(ecg("sinus:120", rate_bpm=rate_bpm, t_wave_uv=t_wave_uv)) == (0, 0)


@pytest.mark.parametrize("rate_bpm", [20, 30, 45, 120, 180, 220, 260, 300])
def test_slow_and_fast_hearts(rate_bpm):
    recording = ecg("sinus:60", rate_bpm=rate_bpm, breathing=0.01)
    events = detect(recording)
    assert mistakes(recording, events) == (0, 0)
    assert bad_spans(recording, events) == []
    assert np.median(events.of("beat")["heart_rate_bpm"]) == pytest.approx(rate_bpm, rel=0.04)


@pytest.mark.parametrize("gain", [0.11, 0.3, 5])
def test_small_and_large_signals(gain):
    recording = ecg("sinus:20,ectopy:40", hiss_uv=6 / gain)
    assert mistakes(changed(recording, gain * signal_of(recording))) == (0, 0)


@pytest.mark.parametrize("gain", [0.125, 0.25, 4])
def test_a_sudden_change_of_size_costs_a_beat_at_most(gain):
    recording = ecg("sinus:90", wander_uv=0)
    signal = signal_of(recording)
    signal[int(30 * FS) : int(60 * FS)] *= gain
    assert sum(mistakes(changed(recording, signal))) <= 1


@pytest.mark.parametrize("margin_s", [0.06, 0.1, 0.25, 0.5])
def test_the_first_and_last_beats_of_a_strip_are_found(margin_s):
    recording = ecg("sinus:14")
    beats = recording.labels.beat_samples[2:-2]
    start, end = beats[0] - int(margin_s * FS), beats[-1] + int(margin_s * FS)
    assert mistakes(recorded(signal_of(recording)[start:end], beats - start)) == (0, 0)


@pytest.mark.parametrize("length", [1, 2, 9, 17, 40, 200])
def test_a_very_short_record_is_no_error(length):
    recording = ecg()
    beats = recording.labels.beat_samples
    assert mistakes(recorded(signal_of(recording)[:length], beats[beats < length])) == (0, 0)


@pytest.mark.parametrize("p_waves", [False, True])
@pytest.mark.parametrize("dropped", [3, 12])
def test_a_pause_is_one_long_interval(dropped, p_waves):
    recording = ecg("sinus:60", wander_uv=0)
    signal, beats = signal_of(recording), recording.labels.beat_samples
    for beat in beats[30 : 30 + dropped]:
        gone = slice(beat - int((0.06 if p_waves else 0.25) * FS), beat + int(0.45 * FS))
        signal[gone] = np.random.default_rng(beat).normal(0, 8, gone.stop - gone.start)
    paused = recorded(signal, np.delete(beats, range(30, 30 + dropped)))
    events = detect(paused)
    assert mistakes(paused, events) == (0, 0)
    expected_ms = (beats[30 + dropped] - beats[29]) * 1000 / FS
    assert events.of("beat")["rr_ms"][30] == pytest.approx(expected_ms, abs=8)


@pytest.mark.parametrize("lead_s", [0.05, 0.2])
def test_pacing_spikes_are_not_beats_of_their_own(lead_s):
    recording = ecg(fs=1000)
    signal = signal_of(recording)
    for width in range(2):
        signal[recording.labels.beat_samples - int(1000 * lead_s) + width] += 3000
    assert mistakes(changed(recording, signal)) == (0, 0)


def test_a_notched_complex_is_one_beat():
    recording = ecg(t_wave_uv=150)
    signal = signal_of(recording)
    notched = changed(recording, signal + np.roll(signal, int(0.085 * FS)))
    beats = detect(notched).of("beat")
    assert len(beats) == len(recording.labels.beat_samples)
    assert beats["rr_ms"][1:].min() > 600
