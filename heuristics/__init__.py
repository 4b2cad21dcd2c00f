"""Heuristics: path samplers, Graver bases, GAMA and GAGA."""
