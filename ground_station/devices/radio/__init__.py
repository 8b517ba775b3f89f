"""The XBee pair as the station sees it: its settings, its frames and its set-up."""
