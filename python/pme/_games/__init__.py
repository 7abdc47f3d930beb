"""Games, and the shares that are allocated from them."""
