"""The `[radio]` as the station sees it: an XBee pair and its set-up, or a plain serial link."""
