"""The single-level KKT reformulation, as a MILP, an NLP or a MINLP."""
