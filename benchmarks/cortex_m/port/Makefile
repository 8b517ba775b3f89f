# MicroPython for QEMU's mps2-an386, a Cortex-M4F, with the compiler options of a pyboard's build.
# build.py gives TOP (MicroPython's source), BUILD, and the header wire.h in BUILD.
include $(TOP)/py/mkenv.mk
CROSS_COMPILE = arm-none-eabi-
include $(TOP)/py/py.mk

CPU = -mthumb -mcpu=cortex-m4 -mtune=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard
CFLAGS += $(CPU) -std=gnu99 -Os -DNDEBUG -Wall -fsingle-precision-constant
CFLAGS += -ffunction-sections -fdata-sections -I. -I$(TOP) -I$(BUILD)
CFLAGS += -DFFCONF_H=\"lib/oofatfs/ffconf.h\"

MODULES = modbinascii modjson modos modrandom modtime \
	vfs vfs_blockdev vfs_fat vfs_fat_diskio vfs_fat_file vfs_reader
SRC_QSTR += main.c machine.c can.c $(MODULES:%=extmod/%.c)
LIBM = $(filter-out %/ef_sqrt.c,$(wildcard $(TOP)/lib/libm/*.c))
SRC_C = main.c machine.c can.c drive.c host.c $(MODULES:%=extmod/%.c) $(LIBM:$(TOP)/%=%) \
	lib/uzlib/crc32.c lib/oofatfs/ff.c lib/oofatfs/ffunicode.c shared/timeutils/timeutils.c \
	shared/libc/string0.c shared/runtime/gchelper_native.c
OBJ = $(PY_CORE_O) $(SRC_C:%.c=$(BUILD)/%.o) $(BUILD)/shared/runtime/gchelper_thumb2.o
$(BUILD)/shared/libc/string0.o: CFLAGS += -O2 -fno-builtin

all: $(BUILD)/micropython.elf

$(BUILD)/micropython.elf: $(OBJ)
	$(CC) $(CPU) -nostdlib -Wl,--gc-sections -T memory.ld -o $@ $^ -lgcc

include $(TOP)/py/mkrules.mk
