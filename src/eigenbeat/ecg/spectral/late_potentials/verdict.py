"""What can be said of a record's late potentials, and why the rest cannot."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from eigenbeat.core.recording import Recording
from eigenbeat.ecg.spectral.ensembles import Ensemble, Ensembles
from eigenbeat.ecg.spectral.ensembles.eigenbasis import spectra_of
from eigenbeat.ecg.spectral.late_potentials.channels import MIN_RATE_HZ
from eigenbeat.ecg.spectral.late_potentials.conventional import measure_conventionally
from eigenbeat.ecg.spectral.late_potentials.score import atrial_burst, ventricular_burst
from eigenbeat.ecg.spectral.settings import SpectralSettings

Kind: TypeAlias = Literal["atrial", "ventricular"]
KINDS: tuple[Kind, ...] = ("atrial", "ventricular")

# The noise's spectrum needs this much time in which no P wave or QRS complex lies.
MIN_QUIET_MS = 60.0
# A shorter wave is a small animal's or a spike, and has no spectrum to speak of.
MIN_WAVE_MS = 30.0
# The averaged QRS of a low-voltage ECG is ten times this, and one given in volts is far less.
MIN_QRS_UV = 20.0


@dataclass(frozen=True)
class LatePotentials:
    """What could not be measured is None, and `reason` says why. None is never a negative.

    `score` is the log likelihood ratio of a burst after the wave against none: a research measure,
    tested on added bursts and not on patients' outcomes. `peak_hz`, `burst_ms` and `burst_rms_uv`
    describe the likeliest burst, and mean little if the score is low. `positive` says whether the
    conventional measures meet their criteria. They were taken from `low_hz` to `high_hz` on `axes`,
    in an average of `n_beats` with `noise_uv` left. Times count from the beats' marks.
    """

    kind: Kind
    reason: str | None = None
    score: float | None = None
    peak_hz: float | None = None
    burst_ms: float | None = None
    burst_rms_uv: float | None = None
    positive: bool | None = None
    filtered_duration_ms: float | None = None
    terminal_rms_uv: float | None = None
    las40_ms: float | None = None
    filtered_onset_ms: float | None = None
    noise_uv: float | None = None
    n_beats: int | None = None
    low_hz: float | None = None
    high_hz: float | None = None
    axes: tuple[str, ...] | None = None


def judge(
    recording: Recording, ensembles: Ensembles, kind: Kind, settings: SpectralSettings
) -> LatePotentials:
    """Measure as much as the record can carry."""
    if recording.fs < MIN_RATE_HZ:
        reason = f"sampling rate of {recording.fs:g} Hz, below {MIN_RATE_HZ:g} Hz"
        return LatePotentials(kind, reason)
    if not recording.calibrated:
        return LatePotentials(kind, "amplitudes in unknown units")
    ensemble, qrs = ensembles.p if kind == "atrial" else ensembles.qrs, ensembles.qrs
    if isinstance(ensemble, str) or isinstance(qrs, str):
        return LatePotentials(kind, str(ensemble))
    if (height_uv := abs(qrs.average[qrs.wave] - qrs.average[qrs.wave.start]).max()) < MIN_QRS_UV:
        return LatePotentials(kind, f"a QRS of only {height_uv:.2g} µV: are the amplitudes in mV?")
    result = LatePotentials(kind, n_beats=ensemble.n_beats, axes=ensemble.axis_names)
    if obstacle := _obstacle(ensemble, settings):
        return replace(result, reason=obstacle)

    criteria = settings.atrial if kind == "atrial" else settings.ventricular
    noise_uv = ensemble.noise_uv((criteria.low_hz, criteria.high_hz))
    high_hz = min(criteria.high_hz, ensemble.fs / 2)
    result = replace(result, noise_uv=noise_uv, low_hz=criteria.low_hz, high_hz=high_hz)
    if noise_uv > settings.max_score_noise_uv:
        return replace(result, reason=_too_noisy(noise_uv, settings.max_score_noise_uv))
    if settings.score == "pseudo_spectra":
        result = replace(result, **spectral_score(ensemble, settings))
    else:
        burst = atrial_burst(ensemble, qrs) if kind == "atrial" else ventricular_burst(qrs)
        result = replace(
            result,
            score=burst.score,
            peak_hz=burst.hz,
            burst_ms=burst.middle_ms + ensemble.ms(0),
            burst_rms_uv=burst.rms_uv,
        )
    return _with_conventional_measures(result, ensemble, noise_uv, settings)


def _with_conventional_measures(
    result: LatePotentials, ensemble: Ensemble, noise_uv: float, settings: SpectralSettings
) -> LatePotentials:
    def without_measures(reason: str) -> LatePotentials:
        return replace(result, reason="; ".join(filter(None, (result.reason, reason))))

    kind, qrs = result.kind, ensemble
    criteria = settings.atrial if kind == "atrial" else settings.ventricular
    width_ms = qrs.ms(qrs.wave.stop) - qrs.ms(qrs.wave.start)
    if kind == "ventricular" and width_ms >= settings.ventricular.bundle_branch_block_ms:
        return without_measures(f"bundle branch block: the QRS lasts {width_ms:.0f} ms")
    if noise_uv > settings.max_noise_uv:
        return without_measures(_too_noisy(noise_uv, settings.max_noise_uv))
    measures = measure_conventionally(ensemble, criteria, noise_uv)
    if measures is None:
        return without_measures("the filtered wave does not stand above the noise")
    return replace(
        result,
        positive=measures.positive,
        filtered_duration_ms=measures.duration_ms,
        terminal_rms_uv=measures.terminal_rms_uv,
        las40_ms=measures.las40_ms,
        filtered_onset_ms=measures.onset_ms,
    )


def spectral_score(ensemble: Ensemble, settings: SpectralSettings) -> dict[str, Any]:
    """The paper's sign of late potentials: high frequencies dominate the pseudo-spectra."""
    ratios_db, edge_hz = [], settings.high_frequency_hz
    for method, spectrum in spectra_of(ensemble, settings).items():
        if isinstance(spectrum, str):
            return {"reason": spectrum}
        ratios_db.append(spectrum.ratio_db(edge_hz))
        if method == "music":
            peak_hz = next((hz for hz in spectrum.peaks_hz.tolist() if hz >= edge_hz), None)
    reason = "pseudo-spectra give no time or size of a burst"
    if peak_hz is None:
        reason += f"; MUSIC has no peak above {edge_hz:g} Hz"
    return {"score": sum(ratios_db) / len(ratios_db), "peak_hz": peak_hz, "reason": reason}


def _obstacle(ensemble: Ensemble, settings: SpectralSettings) -> str | None:
    if ensemble.n_beats < settings.min_beats:
        return f"too few clean beats: {ensemble.n_beats}, below {settings.min_beats}"
    if ensemble.quiet.sum() < ensemble.rows(MIN_QUIET_MS):
        return "heart rate too high: no quiet time between the waves"
    if ensemble.wave.stop - ensemble.wave.start < ensemble.rows(MIN_WAVE_MS):
        return f"the wave lasts less than {MIN_WAVE_MS:g} ms"
    return None


def _too_noisy(noise_uv: float, limit_uv: float) -> str:
    return f"too much noise: {noise_uv:.2f} µV in the average, above {limit_uv:g} µV"
