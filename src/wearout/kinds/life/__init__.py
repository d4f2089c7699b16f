"""What a life model is, and how lives are laid out, simulated and forecast."""
