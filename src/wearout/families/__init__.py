"""The built-in models: one short file each, declared as a user would declare them."""
