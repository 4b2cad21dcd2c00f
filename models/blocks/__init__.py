"""What the model files declare their blocks with."""
