"""Candidate paths to the exits, from Yen's algorithm or any dimod sampler."""
