"""This package searches for lanes that pay, where responders drive in traffic.

``estimate`` says what a lane would cost and save, ``moves`` turns that into stretches to add or
drop, ``walk`` tries them until none helps, and ``search`` restarts the walk.
"""
