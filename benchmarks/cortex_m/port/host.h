// The board's end of the virtual bench's pipe, and its time: what standins/pipe.py is in Python.
#include <stddef.h>
#include <stdint.h>

#include "wire.h"

// What launch.py has QEMU load beside the program.
typedef struct {
    uint32_t heap_bytes, reset_cause, seed, can_bitrate, ps_per_instruction;
    char trace_path[256];
    uint8_t files[];
} setup_t;
#define SETUP ((const setup_t *)0x20000000)

void host_open(void);
void host_tell(uint8_t kind, const void *head, size_t head_size, const void *data, size_t size);
void host_catch_up(void);
void host_trace(char kind, uint32_t value);
void host_trace_heap(void);
_Noreturn void host_exit(void);

void start_clock(void);
uint64_t now_us(void);
void wait_us(uint32_t duration);

void uart_arrive(const uint8_t *data, size_t size);
void can_arrive(const uint8_t *event, size_t size);
void can_break(void);
void drive_mount(void);
