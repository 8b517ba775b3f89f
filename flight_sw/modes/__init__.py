"""What the board does on each tick: one class for each kind of actuator."""
