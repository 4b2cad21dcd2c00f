"""Methods that prove bounds: branch-and-bound, the KKT reformulation and enumeration."""

from importlib import import_module

import_module("frndp")  # It loads no other package, and names a user's file that hides one.
