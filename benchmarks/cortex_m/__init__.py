"""The flashed firmware on an emulated Cortex-M4, on the virtual bench: `make cortex-m`."""
