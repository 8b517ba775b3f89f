// As much of `machine` as the firmware uses on a pyboard. See standins/standin_machine.py.
#include <string.h>

#include "host.h"
#include "py/runtime.h"

static mp_obj_t keyword(mp_map_t *keywords, qstr name) {
    mp_map_elem_t *found = mp_map_lookup(keywords, MP_OBJ_NEW_QSTR(name), MP_MAP_LOOKUP);
    if (!found) {
        mp_raise_msg_varg(&mp_type_TypeError, MP_ERROR_TEXT("%q must be named"), name);
    }
    return found->value;
}

static mp_int_t int_keyword(size_t count, const mp_obj_t *pairs, qstr name) {
    mp_map_t keywords;
    mp_map_init_fixed_table(&keywords, count, pairs);
    return mp_obj_get_int(keyword(&keywords, name));
}

// Pins, which are all outputs. As on a board, they are not on the heap.

typedef struct {
    mp_obj_base_t base;
    char name[16];
    float level;
} pin_t;

static pin_t pins[48];

static void drive(pin_t *pin, float level) {
    if (level != pin->level) {
        pin->level = level;
        host_tell(WIRE_OUTPUT, &level, sizeof level, pin->name, strlen(pin->name));
        if (!strcmp(pin->name, "LED_RED")) { // the armed lamp
            host_trace('A', level);
        }
    }
}

static mp_obj_t pin_new(const mp_obj_type_t *type, size_t n, size_t n_kw, const mp_obj_t *args) {
    const char *name = mp_obj_str_get_str(args[0]);
    pin_t *pin = pins;
    while (pin->base.type && strcmp(pin->name, name)) {
        pin++;
    }
    if (pin == pins + MP_ARRAY_SIZE(pins) - 1 || strlen(name) >= sizeof pin->name) {
        mp_raise_ValueError(MP_ERROR_TEXT("invalid pin"));
    }
    pin->base.type = type;
    strcpy(pin->name, name);
    drive(pin, int_keyword(n_kw, args + n, MP_QSTR_value));
    return pin;
}

static mp_obj_t pin_init(size_t n, const mp_obj_t *args, mp_map_t *keywords) {
    drive(args[0], mp_obj_is_true(keyword(keywords, MP_QSTR_value)));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(pin_init_obj, 2, pin_init);

static mp_obj_t pin_value(size_t n, const mp_obj_t *args) {
    pin_t *pin = args[0];
    if (n > 1) {
        drive(pin, mp_obj_is_true(args[1]));
    }
    return MP_OBJ_NEW_SMALL_INT((int)pin->level);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(pin_value_obj, 1, 2, pin_value);

static const mp_rom_map_elem_t pin_table[] = {
    {MP_ROM_QSTR(MP_QSTR_init), MP_ROM_PTR(&pin_init_obj)},
    {MP_ROM_QSTR(MP_QSTR_value), MP_ROM_PTR(&pin_value_obj)},
    {MP_ROM_QSTR(MP_QSTR_OUT), MP_ROM_INT(1)},
};
static MP_DEFINE_CONST_DICT(pin_dict, pin_table);
static MP_DEFINE_CONST_OBJ_TYPE(pin_type, MP_QSTR_Pin, 0, make_new, pin_new, locals_dict, &pin_dict);

// PWM: the host is told the mean level.

typedef struct {
    mp_obj_base_t base;
    pin_t *pin;
} pwm_t;

static mp_obj_t pwm_duty(mp_obj_t self, mp_obj_t duty) {
    drive(((pwm_t *)self)->pin, mp_obj_get_int(duty) / 65535.0f);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(pwm_duty_obj, pwm_duty);

static mp_obj_t pwm_new(const mp_obj_type_t *type, size_t n, size_t n_kw, const mp_obj_t *args) {
    pwm_t *pwm = mp_obj_malloc(pwm_t, type);
    pwm->pin = args[0];
    pwm_duty(pwm, MP_OBJ_NEW_SMALL_INT(int_keyword(n_kw, args + n, MP_QSTR_duty_u16)));
    return pwm;
}

static const mp_rom_map_elem_t pwm_table[] = {
    {MP_ROM_QSTR(MP_QSTR_duty_u16), MP_ROM_PTR(&pwm_duty_obj)},
};
static MP_DEFINE_CONST_DICT(pwm_dict, pwm_table);
static MP_DEFINE_CONST_OBJ_TYPE(pwm_type, MP_QSTR_PWM, 0, make_new, pwm_new, locals_dict, &pwm_dict);

// The watchdog, which the host times.

static mp_obj_t wdt_new(const mp_obj_type_t *type, size_t n, size_t n_kw, const mp_obj_t *args) {
    uint32_t timeout_ms = int_keyword(n_kw, args + n, MP_QSTR_timeout);
    host_tell(WIRE_WATCHDOG, &timeout_ms, sizeof timeout_ms, NULL, 0);
    return mp_obj_malloc(mp_obj_base_t, type);
}

static mp_obj_t wdt_feed(mp_obj_t self) {
    host_tell(WIRE_FEED, NULL, 0, NULL, 0);
    host_trace('T', 0);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(wdt_feed_obj, wdt_feed);

static const mp_rom_map_elem_t wdt_table[] = {
    {MP_ROM_QSTR(MP_QSTR_feed), MP_ROM_PTR(&wdt_feed_obj)},
};
static MP_DEFINE_CONST_DICT(wdt_dict, wdt_table);
static MP_DEFINE_CONST_OBJ_TYPE(wdt_type, MP_QSTR_WDT, 0, make_new, wdt_new, locals_dict, &wdt_dict);

// The link's UART. As on an STM32, its buffer is on the heap, and `write` waits for the last byte.

typedef struct {
    mp_obj_base_t base;
    size_t baud, room, waiting;
    uint8_t unread[];
} uart_t;

MP_REGISTER_ROOT_POINTER(void *uart);

void uart_arrive(const uint8_t *data, size_t size) {
    uart_t *uart = MP_STATE_PORT(uart);
    if (uart) {
        size = MIN(size, uart->room - uart->waiting);
        memcpy(uart->unread + uart->waiting, data, size);
        uart->waiting += size;
    }
}

static mp_obj_t uart_new(const mp_obj_type_t *type, size_t n, size_t n_kw, const mp_obj_t *args) {
    size_t room = int_keyword(n_kw, args + n, MP_QSTR_rxbuf);
    host_catch_up(); // what has come so far is lost
    uart_t *uart = mp_obj_malloc_var(uart_t, unread, uint8_t, room, type);
    uart->baud = mp_obj_get_int(args[1]);
    uart->room = room;
    uart->waiting = 0;
    return MP_STATE_PORT(uart) = uart;
}

static mp_obj_t uart_any(mp_obj_t self) {
    host_catch_up();
    return MP_OBJ_NEW_SMALL_INT(((uart_t *)self)->waiting);
}
static MP_DEFINE_CONST_FUN_OBJ_1(uart_any_obj, uart_any);

static mp_obj_t uart_read(mp_obj_t self, mp_obj_t most) {
    uart_t *uart = self;
    size_t size = MIN((size_t)mp_obj_get_int(most), uart->waiting);
    mp_obj_t data = size ? mp_obj_new_bytes(uart->unread, size) : mp_const_none;
    uart->waiting -= size;
    memmove(uart->unread, uart->unread + size, uart->waiting);
    return data;
}
static MP_DEFINE_CONST_FUN_OBJ_2(uart_read_obj, uart_read);

static mp_obj_t uart_write(mp_obj_t self, mp_obj_t data) {
    mp_buffer_info_t bytes;
    mp_get_buffer_raise(data, &bytes, MP_BUFFER_READ);
    host_tell(WIRE_UART, NULL, 0, bytes.buf, bytes.len);
    wait_us(bytes.len * 10000000ull / ((uart_t *)self)->baud);
    return MP_OBJ_NEW_SMALL_INT(bytes.len);
}
static MP_DEFINE_CONST_FUN_OBJ_2(uart_write_obj, uart_write);

static const mp_rom_map_elem_t uart_table[] = {
    {MP_ROM_QSTR(MP_QSTR_any), MP_ROM_PTR(&uart_any_obj)},
    {MP_ROM_QSTR(MP_QSTR_read), MP_ROM_PTR(&uart_read_obj)},
    {MP_ROM_QSTR(MP_QSTR_write), MP_ROM_PTR(&uart_write_obj)},
};
static MP_DEFINE_CONST_DICT(uart_dict, uart_table);
static MP_DEFINE_CONST_OBJ_TYPE(uart_type, MP_QSTR_UART, 0, make_new, uart_new, locals_dict, &uart_dict);

// The module.

extern const mp_obj_type_t can_type;

static mp_obj_t reset_cause(void) {
    return MP_OBJ_NEW_SMALL_INT(SETUP->reset_cause);
}
static MP_DEFINE_CONST_FUN_OBJ_0(reset_cause_obj, reset_cause);

static const mp_rom_map_elem_t machine_table[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_machine)},
    {MP_ROM_QSTR(MP_QSTR_Pin), MP_ROM_PTR(&pin_type)},
    {MP_ROM_QSTR(MP_QSTR_PWM), MP_ROM_PTR(&pwm_type)},
    {MP_ROM_QSTR(MP_QSTR_WDT), MP_ROM_PTR(&wdt_type)},
    {MP_ROM_QSTR(MP_QSTR_UART), MP_ROM_PTR(&uart_type)},
    {MP_ROM_QSTR(MP_QSTR_CAN), MP_ROM_PTR(&can_type)},
    {MP_ROM_QSTR(MP_QSTR_reset_cause), MP_ROM_PTR(&reset_cause_obj)},
    {MP_ROM_QSTR(MP_QSTR_WDT_RESET), MP_ROM_INT(WIRE_WATCHDOG_RESET)},
};
static MP_DEFINE_CONST_DICT(machine_dict, machine_table);
const mp_obj_module_t machine_module = {{&mp_type_module}, (mp_obj_dict_t *)&machine_dict};
MP_REGISTER_MODULE(MP_QSTR_machine, machine_module);
