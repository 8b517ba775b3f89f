"""The pipe between the board's process and its host. A parcel is a length, then events."""

PARCEL = "<I"
EVENT = "<QBH"  # microseconds since boot, kind, length of the data that follows
EVENT_BYTES = 11

# To the host. SYNC ends a parcel: the board then waits for all that reached it by that time.
SYNC, OUTPUT, WATCHDOG, FEED, RESET = range(5)
# Either way.
UART, CAN = 5, 6
# To the board.
CAN_BUS_OFF = 7
# To the host, which answers with the same kind.
I2C = 8  # the address, how many bytes to read, those to write; answer: a status, those read
I2C_LINES = 9  # SCL and SDA as the board drives them; answer: as they are
I2C_ACK, I2C_NACK, I2C_HELD = range(3)

POWER_ON, HARD_RESET, WATCHDOG_RESET = 1, 2, 3  # the causes of a reset

# The loaded firmware's bytes on a 64-bit MicroPython, for each on a 32-bit one.
HEAP_RATIO = 1.3

OUTPUT_HEAD = "<f"  # the pin's mean level, then its name
CAN_HEAD = "<IB"  # identifier, flags, then the data

SIGNAL = "<B4s"  # from a board on a USB cable: WATCHDOG, FEED or RESET, and its data
