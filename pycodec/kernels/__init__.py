"""The coding tools on NumPy arrays, a module for each."""
