"""Options on baskets of assets."""
