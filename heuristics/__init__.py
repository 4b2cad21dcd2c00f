"""Heuristics: path samplers, Graver bases, GAMA and GAGA."""

from importlib import import_module

import_module("frndp")  # It loads no other package, and names a user's file that hides one.
