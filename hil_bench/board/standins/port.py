"""The board that this process stands for, and where its port of MicroPython differs from others.

The figures are from each port's sources, ports/NAME/machine_*.c and mphalport.h, as of 1.28 and
1.29. The keys are values of `sys.platform`.
"""

LEAST_PWM_HZ = {"pyboard": 1, "mimxrt": 18, "rp2": 9}
LONGEST_WATCHDOG_MS = {"pyboard": 32768, "rp2": 8388}  # beyond it, ValueError
# Zephyr's `ticks_us` is a 32-bit count of cycles, here at the LPC55's 144 MHz.
TICKS_US_PERIOD = {"zephyr": (1 << 32) // 144}

board: dict = {}  # as `hil_bench.board.host.describe_board` gives it
platform = ""
