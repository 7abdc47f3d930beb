"""Few runs under a stated law: a surrogate is fitted to them, and stands in for the model."""
