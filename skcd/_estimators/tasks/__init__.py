"""State a model's problems for the engine, and translate their solutions back."""
