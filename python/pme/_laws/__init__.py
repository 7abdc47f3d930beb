"""Joint laws of the inputs, stated or fitted, and draws from them."""
