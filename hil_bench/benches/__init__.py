"""Whole benches: virtual, hardware-in-the-loop and served."""
