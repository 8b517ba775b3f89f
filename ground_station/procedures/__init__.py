"""What is done on a bench, step by step."""
