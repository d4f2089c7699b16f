"""What an intensity model is, and how events are laid out, simulated and forecast."""
