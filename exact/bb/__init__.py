"""Branch-and-bound on roads."""
