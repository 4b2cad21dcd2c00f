"""The routes that responders need over a design, and what the loss of a road does to them."""
