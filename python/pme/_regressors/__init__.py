"""Models that are fitted to rows: splines, a Gaussian process, or the user's regressor."""
