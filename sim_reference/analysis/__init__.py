"""Reading a test: verdict, replay, twin, and warnings before it starts."""
