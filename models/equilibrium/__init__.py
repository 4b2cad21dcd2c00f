"""The compiled solver of the inner model."""

from models.equilibrium.solver import ConvergenceWarning, Equilibrium, EquilibriumSolver

__all__ = ["ConvergenceWarning", "Equilibrium", "EquilibriumSolver"]
