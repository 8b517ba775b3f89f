// MicroPython's core includes this file. Its default declarations are all that this port needs.
