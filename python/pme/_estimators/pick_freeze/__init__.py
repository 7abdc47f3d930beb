"""The pick-freeze estimator, for any model, law and target. Runs of the model are its cost."""
