"""The test conductor. The command line and the window are faces over it."""
