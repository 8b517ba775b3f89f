"""The station's end of the radio link."""
