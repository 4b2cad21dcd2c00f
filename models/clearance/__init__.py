"""How long the capacity that a design leaves needs to pass every evacuee."""
