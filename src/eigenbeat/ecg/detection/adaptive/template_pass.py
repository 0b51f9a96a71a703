"""A closer look: the GLRT with the window's own noise, KLT bases and shapes.

All three are learned from the beats of the stage before.
"""

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.dsp.block_filters import FRAME, cut
from eigenbeat.dsp.running import nearest, peaks, pooled_max
from eigenbeat.ecg.detection.adaptive.candidates import APART, WORTH_KEEPING, Candidates
from eigenbeat.ecg.detection.adaptive.features import CLIP, TINY, Track, log_of
from eigenbeat.ecg.detection.adaptive.first_pass import FirstLook
from eigenbeat.ecg.detection.adaptive.sequence import choose
from eigenbeat.ecg.detection.adaptive.templates import Matches, Templates, log_ratio, match
from eigenbeat.ecg.subspaces.band_energy import CELL
from eigenbeat.ecg.subspaces.clustering import sort_beats
from eigenbeat.subspace.klt import klt, spatial_scatter, temporal_scatter

SMALLEST = 0.35  # size against its template from which a match is a candidate
SAME = 6  # samples within which a match stands for an earlier candidate: 48 ms
NEIGHBOURS = slice(5, 17)  # the features of a track that lie outside the complex itself
N_OWN_FEATURES = 23  # the last ones, which are about the candidate alone


def look_closer(first: FirstLook, earlier: Candidates, log_odds: Vector) -> Candidates | None:
    """None if there is no beat to learn from."""
    seeds = choose(earlier.positions, log_odds)
    if not len(seeds):
        return None
    leads, present = first.working.leads, first.working.present
    beats, sureness = earlier.positions[seeds], log_odds[seeds]
    shapes = sort_beats(first.bands, beats, sureness, earlier.fitting_template[seeds])
    templates = Templates.learn(leads, shapes)
    whitener = first.whitener(templates.residual(leads), present.astype(np.float32))
    whitened = whitener.in_time(leads)
    temporal, spatial = _own_bases(first, templates)
    statistic = whitener.subspace_statistic(whitened, temporal, spatial)
    matches = match(whitened, whitener, templates)

    positions = _positions(matches, earlier.positions[log_odds > WORTH_KEEPING])
    positions = positions[present[positions]]
    cells = positions // CELL
    own = Track(log_of(pooled_max(statistic, CELL)))
    odds = np.full(len(own.values), -CLIP, np.float32)
    odds[earlier.positions // CELL] = log_odds.clip(-CLIP, CLIP)
    best, fit = _fit_features(matches, positions)
    features = [
        *(track.around(cells) for track in first.tracks),
        *first.levels(positions),
        own.around(cells),
        Track(_squashed(pooled_max(matches.log_ratio, CELL))).around(cells),
        Track(odds / 2).around(cells)[NEIGHBOURS],
        *fit,
        own.values[cells],
        log_of(matches.energy[cells] / len(leads)),
        cut(odds[np.newaxis], cells, 2)[:, 0].max(axis=1),
        _template_features(templates, matches, sureness)[:, best],
        np.log(templates.gain[positions // FRAME]).clip(-2, 2),
    ]
    statistic = statistic[positions] * (temporal.shape[1] * spatial.shape[1])
    return Candidates(positions, np.vstack(features, dtype=np.float32), statistic, best, fit[0] > 0)


def _own_bases(first: FirstLook, templates: Templates) -> tuple[Matrix, Matrix]:
    """T and S, by the KLT of the mean shapes.

    Rare shapes get more than their share. The population counts as one more, which fills the
    vectors that the window's few shapes leave open.
    """
    weights = np.sqrt(templates.shapes.counts / (templates.energies + TINY))
    segments = (templates.means * weights[:, np.newaxis, np.newaxis]).transpose(0, 2, 1)
    prior = first.vectors * first.model.temporal.eigenvalues @ first.vectors.T
    temporal = klt(temporal_scatter(segments) + prior).leading(first.settings.temporal_rank)
    spatial = klt(spatial_scatter(segments)).leading(first.settings.spatial_rank)
    return temporal.astype(np.float32), spatial


def _positions(matches: Matches, earlier: Indices) -> Indices:
    """The templates' peaks, and the earlier candidates that none of them stands for."""
    found = peaks(matches.log_ratio, APART)
    least = SMALLEST * matches.noncentrality.take(found // FRAME, axis=1)
    found = found[(matches.correlation.take(found, axis=1) > least).any(axis=0)]
    if len(found):
        earlier = earlier[np.abs(found[nearest(found, earlier)] - earlier) > SAME]
    return np.sort(np.concatenate([found, earlier]))


def _fit_features(matches: Matches, positions: Indices) -> tuple[Indices, list[Vector]]:
    """Which template fits best, and how well that one, the commonest and the strongest fit."""
    around = positions + np.arange(-2, 3)[:, np.newaxis]
    correlation = matches.correlation.take(around, axis=1, mode="clip").max(axis=1)
    noncentrality = matches.noncentrality.take(positions // FRAME, axis=1)
    ratios = log_ratio(correlation, noncentrality)
    best, energy, rows = ratios.argmax(axis=0), matches.energy[positions // CELL] + TINY, []
    for template in ((best, np.arange(len(best))), 0, matches.strongest):
        cross, own = correlation[template], noncentrality[template]
        size, cosine = (cross / own).clip(0.05, 20), cross / np.sqrt(own * energy)
        rows += [_squashed(ratios[template]), np.log(own), np.log(size), cosine.clip(-2, 2)]
    return best, rows


def _template_features(templates: Templates, matches: Matches, sureness: Vector) -> Matrix:
    """A column for each template: noise and P waves give rare, doubtful or small ones."""
    shapes = templates.shapes
    counts = shapes.counts[matches.labels]
    odds = np.bincount(shapes.label, sureness.clip(-CLIP, CLIP))[matches.labels] / counts
    sizes, shares = log_of(templates.energies)[matches.labels], counts / len(sureness)
    against = (sizes - sizes[0]).clip(-4, 4), (sizes - sizes[matches.strongest]).clip(-6, 4)
    return np.array(
        np.broadcast_arrays(np.log(shares), 1 / counts, odds, *against, odds[0], shares[0])
    )


def _squashed(ratios: Vector) -> Vector:
    """A log likelihood ratio as it is near zero, and on a logarithmic scale far from it."""
    return np.arcsinh(ratios / 4)
