"""Compiling for an NVIDIA A100 on a machine without one, and counting what the programs do."""
