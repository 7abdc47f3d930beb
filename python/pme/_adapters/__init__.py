"""The user's own regressor and law, as the core calls them."""
