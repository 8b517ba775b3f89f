"""Past runs: finding them, adding notes, and overlaying them."""
