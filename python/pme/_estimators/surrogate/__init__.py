"""The default estimator, which the core runs, and the design of a model's runs for it."""
