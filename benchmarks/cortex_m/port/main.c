// From reset to main.py of the board's drive.
#include "host.h"
#include "py/compile.h"
#include "py/gc.h"
#include "py/runtime.h"
#include "py/stackctrl.h"
#include "shared/runtime/gchelper.h"

#define STACK_BYTES (15 * 1024) // what a pyboard allows
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
// As on a pyboard, it is where the collector takes no small number for a pointer.
#define HEAP ((uint8_t *)0x20200000)

extern uint8_t _estack; // from memory.ld

static void run_main(void) {
    mp_obj_t random = mp_import_name(MP_QSTR_random, mp_const_none, MP_OBJ_NEW_SMALL_INT(0));
    mp_call_function_1(mp_load_attr(random, MP_QSTR_seed), MP_OBJ_NEW_SMALL_INT(SETUP->seed));
    drive_mount();
    start_clock();
    mp_lexer_t *source = mp_lexer_new_from_file(qstr_from_str("main.py"));
    mp_parse_compile_execute(source, MP_PARSE_FILE_INPUT, mp_globals_get(), mp_locals_get());
}

static void __attribute__((noinline)) boot(void) {
    mp_stack_set_top(&_estack);
    mp_stack_set_limit(STACK_BYTES);
    gc_init(HEAP, HEAP + SETUP->heap_bytes);
    mp_init();
    nlr_buf_t handler;
    if (nlr_push(&handler) == 0) {
        run_main();
    } else {
        mp_obj_print_exception(&mp_plat_print, handler.ret_val);
    }
}

// QEMU has loaded the data in place, and its memory starts as zeros.
static void reset(void) {
    COPROCESSOR_ACCESS |= 0xF << 20; // the FPU
    host_open();
    boot();
    host_exit();
}

static _Noreturn void fault(void) {
    mp_printf(&mp_plat_print, "the processor has faulted\n");
    host_exit();
}

__attribute__((section(".isr_vector"))) const void *const vectors[] = {&_estack, reset, fault, fault};

void nlr_jump_fail(void *error) {
    fault();
}

// `gc.collect` and a full heap both come here.
void gc_collect(void) {
    host_trace('C', 0);
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
    host_trace_heap();
}
