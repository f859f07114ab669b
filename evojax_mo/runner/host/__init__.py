"""The host driver: candidates leave the compiled code, and Python brings back their values."""
