"""The Pyomo models, what is extracted from them, and the solvers that work on them.

Importing Pyomo takes a second, so import what you need from its own module: ``models.problem``,
``outer``, ``inner``, ``bilevel``, ``kkt``, ``relaxation``, ``matrices``, ``paths``, ``qubo``,
``equilibrium`` or ``solvers``.
"""

from importlib import import_module

import_module("frndp.clashes").refuse_clashes(__name__)  # Importing it loads no other package.
