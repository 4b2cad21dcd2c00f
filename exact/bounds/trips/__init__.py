"""This package bounds the objective where responders drive in traffic.

``relaxation`` states the Lagrangian relaxation and ``tables`` tabulates its links. ``ascent``
raises its value with the ``kernels``, and ``bound`` serves it to a tree.
"""
