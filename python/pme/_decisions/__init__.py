"""From a fit to decisions: curves, the inputs that can be fixed, and predictions."""
