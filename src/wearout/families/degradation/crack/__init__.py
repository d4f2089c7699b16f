"""Fatigue crack growth. docs/crack-growth.md states the model, and docs/accuracy.md its method."""
