// Time is the instructions counted, plus the waits, which are skipped. The count stands still
// while the board talks to its host, which it does by ARM semihosting.
#include <string.h>

#include "host.h"
#include "py/gc.h"
#include "py/mphal.h"

enum { SYS_OPEN = 1, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18 };
enum { MODE_READ = 1, MODE_WRITE = 5, MODE_APPEND = 9 }; // of ":tt": stdin, stdout and stderr

// The MPS2's timer 0 counts down at 25 MHz, and under `-icount shift=0` an instruction takes 1 ns.
#define TIMER ((volatile uint32_t *)0x40000000)
enum { TIMER_CONTROL, TIMER_VALUE, TIMER_RELOAD, INSTRUCTIONS_PER_COUNT = 40 };

#define LONGEST_LEAD_US 200000
#define FIRST_WRAP_US 25000000 // the ticks wrap soon after boot, as those of the stand-ins do

typedef struct __attribute__((packed)) {
    uint64_t time_us;
    uint8_t kind;
    uint16_t size;
} event_t;

static struct {
    uint32_t size;
    uint8_t events[1 << 16];
} parcel;
static int from_host, to_host, console, trace;
static uint32_t counted_at;
static uint64_t time_ps, synced_us;

static int semihost(int operation, const void *arguments) {
    register int r0 __asm("r0") = operation;
    register const void *r1 __asm("r1") = arguments;
    __asm volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static int open_file(const char *name, int mode) {
    return semihost(SYS_OPEN, (uintptr_t[]){(uintptr_t)name, mode, strlen(name)});
}

static void transfer(int operation, int file, const void *data, size_t size) {
    for (size_t left = size; left;) {
        uintptr_t at = (uintptr_t)data + size - left;
        size_t still = semihost(operation, (uintptr_t[]){file, at, left});
        if (still >= left) { // the host has gone
            semihost(SYS_EXIT, NULL);
        }
        left = still;
    }
}

static void count(void) {
    uint32_t value = TIMER[TIMER_VALUE];
    time_ps += (uint64_t)(counted_at - value) * INSTRUCTIONS_PER_COUNT * SETUP->ps_per_instruction;
    counted_at = value;
}

static void resume_count(void) {
    counted_at = TIMER[TIMER_VALUE];
}

uint64_t now_us(void) {
    count();
    return time_ps / 1000000;
}

static void queue(uint8_t kind, size_t size) {
    event_t event = {time_ps / 1000000, kind, size};
    memcpy(parcel.events + parcel.size, &event, sizeof event);
    parcel.size += sizeof event;
}

static void flush(void) {
    transfer(SYS_WRITE, to_host, &parcel, sizeof parcel.size + parcel.size);
}

void host_open(void) {
    from_host = open_file(":tt", MODE_READ);
    to_host = open_file(":tt", MODE_WRITE);
    console = open_file(":tt", MODE_APPEND);
    trace = open_file(SETUP->trace_path, MODE_APPEND);
}

void start_clock(void) {
    TIMER[TIMER_RELOAD] = UINT32_MAX;
    TIMER[TIMER_CONTROL] = 1;
    resume_count();
}

void host_tell(uint8_t kind, const void *head, size_t head_size, const void *data, size_t size) {
    count();
    queue(kind, head_size + size);
    memcpy(parcel.events + parcel.size, head, head_size);
    memcpy(parcel.events + parcel.size + head_size, data, size);
    parcel.size += head_size + size;
    resume_count();
}

void host_catch_up(void) {
    synced_us = now_us();
    queue(WIRE_SYNC, 0);
    flush();
    transfer(SYS_READ, from_host, &parcel.size, sizeof parcel.size);
    transfer(SYS_READ, from_host, parcel.events, parcel.size);
    for (size_t at = 0; at < parcel.size;) {
        const event_t *event = (const event_t *)(parcel.events + at);
        const uint8_t *data = (const uint8_t *)(event + 1);
        if (event->kind == WIRE_UART) {
            uart_arrive(data, event->size);
        } else if (event->kind == WIRE_CAN) {
            can_arrive(data, event->size);
        } else if (event->kind == WIRE_CAN_BUS_OFF) {
            can_break();
        }
        at += sizeof *event + event->size;
    }
    parcel.size = 0;
    resume_count();
}

// One record of what trace.py reads.
void host_trace(char kind, uint32_t value) {
    struct {
        uint64_t time_us;
        uint32_t kind, value;
    } record = {now_us(), kind, value};
    transfer(SYS_WRITE, trace, &record, sizeof record);
    resume_count();
}

void host_trace_heap(void) {
    gc_info_t heap;
    count();
    gc_info(&heap);
    resume_count();
    host_trace('F', heap.free);
}

void host_exit(void) {
    flush();
    for (;;) {
        semihost(SYS_EXIT, NULL);
    }
}

void wait_us(uint32_t duration) {
    time_ps += duration * 1000000ull;
    if (now_us() - synced_us > LONGEST_LEAD_US) {
        host_catch_up();
    }
}

void mp_hal_delay_us(mp_uint_t duration) {
    wait_us(duration);
    host_trace('W', duration);
}

void mp_hal_delay_ms(mp_uint_t duration) {
    mp_hal_delay_us(duration * 1000);
}

mp_uint_t mp_hal_ticks_us(void) {
    return now_us() - FIRST_WRAP_US;
}

mp_uint_t mp_hal_ticks_ms(void) {
    return now_us() / 1000 - FIRST_WRAP_US / 1000;
}

mp_uint_t mp_hal_ticks_cpu(void) {
    return mp_hal_ticks_us();
}

uint64_t mp_hal_time_ns(void) {
    return now_us() * 1000;
}

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t size) {
    transfer(SYS_WRITE, console, text, size);
    return size;
}

void mp_hal_stdout_tx_strn_cooked(const char *text, size_t size) {
    mp_hal_stdout_tx_strn(text, size);
}
