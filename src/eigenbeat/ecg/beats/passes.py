"""The search in one window: first with the population's subspace, then with the window's own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from eigenbeat.ecg.beats.bands import CELL, Bands, measure_bands
from eigenbeat.ecg.beats.features import CLIP, Track
from eigenbeat.ecg.beats.front import RATE_HZ, Working
from eigenbeat.ecg.beats.kernels import FRAME, cut, mix
from eigenbeat.ecg.beats.network import Network
from eigenbeat.ecg.beats.sequence import choose, rhythm_features
from eigenbeat.ecg.beats.shapes import sort_beats
from eigenbeat.ecg.beats.templates import TAPER, Matches, Templates, log_ratio, match
from eigenbeat.ecg.beats.tracks import nearest, peaks, pooled_max, pooled_sum, running_sum
from eigenbeat.ecg.beats.whitening import Whitener, fit_whitener
from eigenbeat.ecg.population import PopulationModel
from eigenbeat.settings.detection import DetectionSettings
from eigenbeat.subspace.arrays import Indices, Mask, Matrix, Vector
from eigenbeat.subspace.klt import klt, spatial_scatter, temporal_scatter

POPULATION_RANK = 5  # the paper's p
APART = 8  # samples: a candidate is the best within 64 ms
SMALLEST = 0.35  # size against its template from which a match is a candidate
WORTH_KEEPING = -6.0  # log odds from which a candidate goes on to the next pass
EDGE_S = 3.0  # further from a window's end than this, the features do not reach it
STAGES = ("population", "own", "rhythm", "own", "rhythm")
RETRY = 3  # the stage at which the second look begins
DOUBTFUL = 0.01  # expected errors for each beat, from which that look is worth its time
N_CARRIED = 18  # the last features of an "own" stage, which the rhythm's network sees too
# A window has a heart only if this share of its beats has a statistic that Gaussian noise reaches
# with this chance: about once a day, at the working rate.
CLEAR_SHARE, GAUSSIAN_CHANCE = 0.05, 1e-7
TINY = np.float32(1e-6)


@dataclass(frozen=True)
class Candidates:
    """`features` has a column for each position.

    `template` is the best-fitting one, from 0 for the commonest. `fits` says whether that is
    likelier than noise alone.
    """

    positions: Indices
    features: Matrix
    statistic: Vector
    template: Indices
    fits: Mask

    def __getitem__(self, chosen: Indices) -> "Candidates":
        return Candidates(*(values[..., chosen] for values in vars(self).values()))

    @property
    def fitting_template(self) -> Indices:
        return np.where(self.fits, self.template, -1)


class Search:
    """Holds what the passes over one window share."""

    def __init__(self, working: Working, settings: DetectionSettings, model: PopulationModel):
        self.working, self.settings, self.model = working, settings, model
        self.bands: Bands = measure_bands(working)
        whitener = self._whitener(working.leads, self.bands.quiet)
        basis = model.temporal.leading(POPULATION_RANK)[::2] * TAPER[:, np.newaxis]
        whitened = whitener.in_time(working.leads)
        self.statistic = whitener.subspace_statistic(whitened, basis.astype(np.float32))
        self.tracks = [
            Track(np.log(track + TINY))
            for track in (pooled_max(self.statistic, CELL), self.bands.narrow, self.bands.wide)
        ]

    def beats(self, networks: Sequence[Network]) -> Candidates | None:
        """None if there are no beats. Each network judges one of the `STAGES`."""
        candidates: Candidates | None = None
        log_odds: Vector = np.zeros(0)
        for stage, network in enumerate(networks):
            if stage == RETRY and _expected_errors(log_odds) < DOUBTFUL * np.sum(log_odds > 0):
                break
            if (candidates := self.propose(stage, candidates, log_odds)) is None:
                break
            log_odds = network.log_odds(candidates.features)
        if candidates is None:
            return None
        beats = candidates[choose(candidates.positions, log_odds)]
        n_leads = min(len(self.working.leads), self.settings.spatial_rank)
        gaussian = chdtri(self.settings.temporal_rank * n_leads, GAUSSIAN_CHANCE)
        clear = np.count_nonzero(beats.statistic > gaussian)
        return beats if clear > CLEAR_SHARE * len(beats.positions) else None

    def propose(
        self, stage: int, earlier: Candidates | None, log_odds: Vector
    ) -> Candidates | None:
        """The candidates of one of the `STAGES`, given the stage before it."""
        if earlier is None:
            return self._population_candidates()
        if STAGES[stage] == "rhythm":
            return _in_rhythm(earlier, log_odds)
        return self._own_candidates(earlier, log_odds)

    def _population_candidates(self) -> Candidates:
        """The peaks of the GLRT in the population's subspace."""
        positions = peaks(running_sum(self.statistic, 4), APART)
        positions = positions[self.working.present[positions]]
        features = np.concatenate(self._general_features(positions), dtype=np.float32)
        none = np.zeros_like(positions)
        return Candidates(positions, features, self.statistic[positions], none, none > 0)

    def _own_candidates(self, earlier: Candidates, log_odds: Vector) -> Candidates | None:
        """Learn shapes, bases and noise from the earlier pass, and look again. None without beats."""
        seeds = choose(earlier.positions, log_odds)
        if not len(seeds):
            return None
        leads, present = self.working.leads, self.working.present
        shapes = sort_beats(
            self.bands, earlier.positions[seeds], log_odds[seeds], earlier.fitting_template[seeds]
        )
        templates = Templates.learn(leads, shapes)
        whitener = self._whitener(templates.residual(leads), present.astype(np.float32))
        whitened = whitener.in_time(leads)
        temporal, spatial = self._own_bases(templates)
        statistic = whitener.subspace_statistic(whitened, temporal, spatial)
        matches = match(whitened, whitener, templates)

        positions = _positions(matches, earlier.positions[log_odds > WORTH_KEEPING])
        positions = positions[present[positions]]
        cells = positions // CELL
        own_track = np.log(pooled_max(statistic, CELL) + TINY)
        odds_track = np.full(len(own_track), -CLIP, np.float32)
        odds_track[earlier.positions // CELL] = log_odds.clip(-CLIP, CLIP)
        energy = running_sum(pooled_sum(mix(whitener.spatial, whitened) ** 2, CELL).sum(0), 4) / 4
        best, fit = _match_features(matches, positions, energy[cells] + TINY)
        odds = np.bincount(shapes.label, log_odds[seeds].clip(-CLIP, CLIP)) / shapes.counts
        sizes = np.log((templates.means**2).sum(axis=(1, 2)) + TINY)
        labels, main = matches.labels[best], matches.labels[0]
        each = np.ones(len(positions))
        singles = [
            own_track[cells],
            np.log(energy[cells] / len(leads) + TINY),
            cut(odds_track[np.newaxis], cells, 2)[:, 0].max(axis=1),
            np.log(shapes.counts[labels] / len(seeds)),
            1 / shapes.counts[labels],
            odds[labels],
            (sizes[labels] - sizes[main]).clip(-4, 4),
            each * odds[main],
            each * shapes.counts[main] / len(seeds),
            np.log(templates.gain[positions // FRAME]).clip(-2, 2),
        ]
        features = [
            *self._general_features(positions),
            Track(own_track).around(cells),
            Track(np.arcsinh(pooled_max(matches.log_ratio, CELL) / 4)).around(cells),
            Track(odds_track / 2).around(cells)[5:17],
            fit,
            np.array(singles),
        ]
        freedom = temporal.shape[1] * spatial.shape[1]
        return Candidates(
            positions,
            np.concatenate(features, dtype=np.float32),
            freedom * statistic[positions],
            best,
            fit[0] > 0,
        )

    def _whitener(self, noise: Matrix, weight: Vector) -> Whitener:
        in_time, in_space = self.settings.temporal_whitening, self.settings.spatial_whitening
        prior = self.model.noise_lags[::2]
        return fit_whitener(noise, weight, prior, in_time=in_time, in_space=in_space)

    def _own_bases(self, templates: Templates) -> tuple[Matrix, Matrix]:
        """KLT of the mean shapes. The root of the count gives rare shapes a say."""
        means, shapes = templates.means, templates.shapes
        norms = np.sqrt((means**2).sum(axis=(1, 2))) + TINY
        segments = (means * (shapes.counts**0.5 / norms)[:, None, None]).transpose(0, 2, 1)
        population = self.model.temporal.vectors[::2] * TAPER[:, np.newaxis]
        prior = population * self.model.temporal.eigenvalues @ population.T
        temporal = klt(temporal_scatter(segments) + prior).leading(self.settings.temporal_rank)
        spatial = klt(spatial_scatter(segments)).leading(self.settings.spatial_rank)
        return temporal.astype(np.float32), spatial

    def _general_features(self, positions: Indices) -> list[Matrix]:
        cells, frames = positions // CELL, positions // FRAME
        bands, (statistic, narrow, wide) = self.bands, (track.values for track in self.tracks)
        noise = np.log((bands.noise * bands.trust).sum(0) / bands.trust.sum(0) + TINY)[frames]
        length = len(self.statistic) - np.argmax(self.working.present[::-1])
        singles = [
            statistic[cells],
            (narrow[cells] - noise).clip(-CLIP, CLIP),
            (wide[cells] - narrow[cells]).clip(-CLIP, CLIP),
            np.full(len(cells), 1 / len(bands.noise)),
            np.minimum(positions / RATE_HZ, EDGE_S) ** 0.5,
            np.minimum((length - positions).clip(0) / RATE_HZ, EDGE_S) ** 0.5,
        ]
        return [*(track.around(cells) for track in self.tracks), np.array(singles)]


def _in_rhythm(earlier: Candidates, log_odds: Vector) -> Candidates:
    kept = np.flatnonzero(log_odds > WORTH_KEEPING)
    hopeful, odds = earlier[kept], log_odds[kept].clip(-CLIP, CLIP)
    rhythm = rhythm_features(hopeful.positions, odds, np.minimum(hopeful.template, 1))
    return replace(hopeful, features=np.vstack([odds, rhythm, hopeful.features[-N_CARRIED:]]))


def _expected_errors(log_odds: Vector) -> float:
    odds = np.exp(-np.abs(log_odds).clip(None, 30))
    return float(np.sum(odds / (1 + odds)))


def _positions(matches: Matches, earlier: Indices) -> Indices:
    """The templates' peaks, and the earlier candidates that none of them stands for."""
    found = peaks(matches.log_ratio, APART)
    correlation, noncentrality = (
        matches.correlation[:, found],
        matches.noncentrality[:, found // FRAME],
    )
    found = found[(correlation > SMALLEST * noncentrality).any(axis=0)]
    if len(found):
        earlier = earlier[np.abs(found[nearest(found, earlier)] - earlier) > APART * 3 // 4]
    return np.union1d(found, earlier)


def _match_features(matches: Matches, positions: Indices, energy: Vector) -> tuple[Indices, Matrix]:
    """Which template fits best, and how well that one and the commonest do."""
    around = (positions + np.arange(-2, 3)[:, np.newaxis]).clip(0, len(matches.log_ratio) - 1)
    correlation = matches.correlation[:, around].max(axis=1)
    noncentrality = matches.noncentrality[:, positions // FRAME]
    ratios = log_ratio(correlation, noncentrality)
    best, rows = ratios.argmax(axis=0), []
    for template in (best, 0):
        cross, own, ratio = (
            values[template, np.arange(len(positions))]
            for values in (correlation, noncentrality, ratios)
        )
        rows += [
            np.arcsinh(ratio / 4),
            np.log(own),
            np.log((cross / own).clip(0.05, 20)),
            (cross / np.sqrt(own * energy)).clip(-2, 2),
        ]
    return best, np.array(rows)
