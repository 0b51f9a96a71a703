"""Predict the part of a lead that repeats with the heartbeat.

Each beat is predicted by a weighted mean of the other beats, never by itself, so noise is left in
the residual. The weights favour the beats that look most alike. An ectopic or paced beat is thus
explained by its own kind, without being classified.
"""

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.core.compiled import compiled

# Share of the RR interval that goes to the beat before: its T wave ends by then, the next P starts.
SHARE_AFTER_BEAT = 0.65
NEIGHBOURS = 12  # each side: all of a resting strip, and a bounded cost when the heart is fast


def predict_beats(leads: Matrix, qrs_bands: Matrix, marks: Indices) -> Matrix:
    """Predict each beat of `leads` (n_leads, n_samples) from the others. `marks` ascend.

    Distance is measured on `qrs_bands`, a filtered copy of the leads. A beat's weight is the
    inverse square of its mean squared distance.

    Up to one RR interval at each end may hold part of a beat that has no mark. It is not graded:
    the prediction is the signal itself. With fewer than two beats, nothing is predicted.
    """
    predicted = np.zeros_like(leads)
    if len(marks) < 2:
        return predicted
    n_samples = leads.shape[1]
    mean_rr = (marks[-1] - marks[0]) // (len(marks) - 1)
    padded = np.concatenate([marks[:1] - mean_rr, marks, marks[-1:] + mean_rr])
    edges = padded[:-1] + (SHARE_AFTER_BEAT * (padded[1:] - padded[:-1])).astype(int)
    edges = np.minimum(np.maximum(edges, 0), n_samples)
    for lead, qrs_band, prediction in zip(leads, qrs_bands, predicted, strict=True):
        _predict_lead(lead, qrs_band, marks, edges, prediction)
    if edges[0] <= mean_rr:
        predicted[:, : edges[0]] = leads[:, : edges[0]]
    if n_samples - edges[-1] <= mean_rr:
        predicted[:, edges[-1] :] = leads[:, edges[-1] :]
    return predicted


@compiled
def _predict_lead(
    lead: Vector, qrs_band: Vector, marks: Indices, edges: Indices, predicted: Vector
) -> None:
    """Beat k runs from edges[k] to edges[k + 1]. Two beats are compared where they overlap."""
    total_weight = np.zeros(len(lead))
    for beat in range(len(marks)):
        for other in range(max(beat - NEIGHBOURS, 0), min(beat + NEIGHBOURS + 1, len(marks))):
            shift = marks[other] - marks[beat]
            start = max(edges[beat], edges[other] - shift)
            stop = min(edges[beat + 1], edges[other + 1] - shift)
            if other == beat or stop <= start:
                continue
            own, theirs = qrs_band[start:stop], qrs_band[start + shift : stop + shift]
            distance = 0.0
            for i in range(len(own)):
                distance += (own[i] - theirs[i]) ** 2
            weight = 1 / (distance / len(own) + 1e-30) ** 2
            values = lead[start + shift : stop + shift]
            sums, weights = predicted[start:stop], total_weight[start:stop]
            for i in range(len(own)):
                sums[i] += weight * values[i]
                weights[i] += weight
    for i in range(len(lead)):
        if total_weight[i] > 0:
            predicted[i] /= total_weight[i]
