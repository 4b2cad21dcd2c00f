"""The Pyomo models, what is extracted from them, and the solvers that work on them.

Importing Pyomo takes a second, so import what you need from its own module: ``models.problem``,
``outer``, ``inner``, ``bilevel``, ``kkt``, ``relaxation``, ``matrices``, ``paths``, ``qubo``,
``equilibrium`` or ``solvers``.
"""

from importlib import import_module

import_module("frndp")  # It loads no other package, and names a user's file that hides one.
