"""Models that are fitted to rows: a Gaussian process, trees, or the user's regressor."""
