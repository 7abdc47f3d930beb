"""Joint laws of the inputs, with exact conditional redraws."""
