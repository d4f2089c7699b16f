"""What a degradation model is, and how paths are laid out, simulated and forecast."""
