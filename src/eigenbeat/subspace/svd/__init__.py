"""Source separation by the singular value decomposition.

The paper's matrix A has a row for each lead. Here `samples` is its transpose, of shape
(n_samples, n_leads), so the paper's left singular vectors are the `directions`.

References
----------
Vandewalle, Vanderschoot and De Moor, "Filtering of vector signals based on the singular value
decomposition" (1985). Equation numbers in this package are theirs.
"""
