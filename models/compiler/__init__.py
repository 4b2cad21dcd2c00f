"""The compiler reads the declared Pyomo model by its structure, into what the methods solve.

Read the package in this order:

1. ``compiled`` is the result. Its parts are in ``choices``, ``users``, ``goal``, ``model`` and
   ``parts``, and ``stock`` fills them in for the shipped model. A method needs no more than this.
2. ``reading`` fills them in for an edited model. It builds the model (``building``), and reads the
   inner blocks (``follower``), the objective (``objective``) and the leader's rows (``leader``).
3. ``shapes``, ``functions`` and ``enclosures`` compile link times, and prove that they rise.
4. ``completion`` finds the routes and other variables of a design, where an edit has a say in them.
5. ``registry`` and ``deferral`` only skip work on the parts of the model that were not edited.

The other modules each help one of these.
"""

import gc

from models.compiler.compiled import CompiledProblem
from models.compiler.stock import compile_stock, has_stock_reading
from models.problem import Problem


def compile_problem(problem: Problem | CompiledProblem, *, mirror: bool = False) -> CompiledProblem:
    """Return what the models declare for a problem, in the form that the methods work on.

    The shipped models are not built, since their reading is known. With ``mirror``, their ways in
    become ways out where that is the same problem, so that the search does not depend on which was
    asked for.
    """
    if isinstance(problem, CompiledProblem):
        return problem
    if has_stock_reading(problem):
        return compile_stock(problem.outward() if mirror else problem)
    was_collecting = gc.isenabled()
    gc.disable()  # A model is many objects that all live on, and looking through them is slow.
    try:
        from models.compiler.reading import read_model

        return read_model(problem)
    finally:
        if was_collecting:
            gc.enable()
