"""GAGA: Graver walks on the design, around solves of the inner model."""
