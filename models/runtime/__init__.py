"""A run of a method: its clock, the valuing and checking of designs, its proofs and its Result."""
