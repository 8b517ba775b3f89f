"""The timetable of the magnetorquer check: one cycle each for +x, -x, +y, -y, +z and -z."""

CYCLES = 6
CYCLE_MS = 1000
ON_MS = 600
READ_ON_MS = 400  # the answer may take 100 ms, and must come before the magnetorquer goes off
READ_OFF_MS = 900
LASTS_MS = CYCLES * CYCLE_MS + 200  # a few frames repeat the last sample
