"""What went wrong in a run, in plain words, from its recording alone."""
