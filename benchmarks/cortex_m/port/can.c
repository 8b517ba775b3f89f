// `machine.CAN` of an STM32 with one filter, and so one FIFO. See standins/standin_can.py.
#include <string.h>

#include "host.h"
#include "py/objarray.h"
#include "py/runtime.h"

enum { STOPPED = 0, ACTIVE = 1, BUS_OFF = 4 };
enum { EXTENDED = 2, DEPTH = 3, WAITING_COUNTER = 6 };

typedef struct __attribute__((packed)) {
    uint32_t identifier;
    uint8_t flags;
} head_t;

typedef struct {
    head_t head;
    uint8_t data[8], size;
} frame_t;

static struct {
    mp_obj_base_t base;
    int state, waiting;
    bool same_rate;
    uint32_t wanted, mask, flags;
    frame_t fifo[DEPTH];
} can;

void can_break(void) {
    can.state = BUS_OFF;
}

void can_arrive(const uint8_t *event, size_t size) {
    const head_t *head = (const head_t *)event;
    bool other = (head->identifier ^ can.wanted) & can.mask || (head->flags ^ can.flags) & EXTENDED;
    if (can.state == ACTIVE && can.same_rate && !other) {
        can.waiting = MIN(can.waiting + 1, DEPTH); // when it is full, the last is overwritten
        memcpy(&can.fifo[can.waiting - 1], event, size);
        can.fifo[can.waiting - 1].size = size - sizeof *head;
    }
}

static mp_obj_t can_new(const mp_obj_type_t *type, size_t n, size_t n_kw, const mp_obj_t *args) {
    host_catch_up(); // what has come so far is lost
    can.base.type = type;
    can.same_rate = (uint32_t)mp_obj_get_int(args[1]) == SETUP->can_bitrate;
    can.state = ACTIVE;
    can.waiting = 0;
    return &can;
}

static mp_obj_t can_deinit(mp_obj_t self) {
    can.state = STOPPED;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(can_deinit_obj, can_deinit);

static mp_obj_t can_set_filters(mp_obj_t self, mp_obj_t filters) {
    mp_obj_t *only, *parts;
    mp_obj_get_array_fixed_n(filters, 1, &only);
    mp_obj_get_array_fixed_n(*only, 3, &parts);
    can.wanted = mp_obj_get_int(parts[0]);
    can.mask = mp_obj_get_int(parts[1]);
    can.flags = mp_obj_get_int(parts[2]);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(can_set_filters_obj, can_set_filters);

static mp_obj_t can_send(size_t n, const mp_obj_t *args) {
    if (can.state != ACTIVE || !can.same_rate) {
        return mp_const_none;
    }
    head_t head = {mp_obj_get_int(args[1]), n > 3 ? mp_obj_get_int(args[3]) : 0};
    mp_buffer_info_t data;
    mp_get_buffer_raise(args[2], &data, MP_BUFFER_READ);
    host_tell(WIRE_CAN, &head, sizeof head, data.buf, data.len);
    host_trace('P', head.identifier);
    return MP_OBJ_NEW_SMALL_INT(0);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(can_send_obj, 3, 4, can_send);

static mp_obj_t can_recv(mp_obj_t self, mp_obj_t into) {
    if (!can.waiting) { // at each of its two empty FIFOs it sleeps until the next SysTick
        wait_us(2000 - now_us() % 1000);
        return mp_const_none;
    }
    mp_obj_t *parts;
    mp_obj_get_array_fixed_n(into, 4, &parts);
    mp_obj_array_t *view = MP_OBJ_TO_PTR(parts[1]);
    parts[0] = mp_obj_new_int(can.fifo->head.identifier);
    parts[2] = MP_OBJ_NEW_SMALL_INT(can.fifo->head.flags);
    memcpy(view->items, can.fifo->data, view->len = can.fifo->size);
    memmove(can.fifo, can.fifo + 1, --can.waiting * sizeof *can.fifo);
    return into;
}
static MP_DEFINE_CONST_FUN_OBJ_2(can_recv_obj, can_recv);

static mp_obj_t can_get_counters(mp_obj_t self, mp_obj_t into) {
    mp_obj_t *counters;
    mp_obj_get_array_fixed_n(into, 8, &counters);
    host_catch_up();
    counters[WAITING_COUNTER] = MP_OBJ_NEW_SMALL_INT(can.waiting);
    return into;
}
static MP_DEFINE_CONST_FUN_OBJ_2(can_get_counters_obj, can_get_counters);

static mp_obj_t can_state(mp_obj_t self) {
    return MP_OBJ_NEW_SMALL_INT(can.state);
}
static MP_DEFINE_CONST_FUN_OBJ_1(can_state_obj, can_state);

static const mp_rom_map_elem_t can_table[] = {
    {MP_ROM_QSTR(MP_QSTR_deinit), MP_ROM_PTR(&can_deinit_obj)},
    {MP_ROM_QSTR(MP_QSTR_set_filters), MP_ROM_PTR(&can_set_filters_obj)},
    {MP_ROM_QSTR(MP_QSTR_send), MP_ROM_PTR(&can_send_obj)},
    {MP_ROM_QSTR(MP_QSTR_recv), MP_ROM_PTR(&can_recv_obj)},
    {MP_ROM_QSTR(MP_QSTR_get_counters), MP_ROM_PTR(&can_get_counters_obj)},
    {MP_ROM_QSTR(MP_QSTR_state), MP_ROM_PTR(&can_state_obj)},
    {MP_ROM_QSTR(MP_QSTR_STATE_STOPPED), MP_ROM_INT(STOPPED)},
    {MP_ROM_QSTR(MP_QSTR_STATE_BUS_OFF), MP_ROM_INT(BUS_OFF)},
};
static MP_DEFINE_CONST_DICT(can_dict, can_table);
MP_DEFINE_CONST_OBJ_TYPE(can_type, MP_QSTR_CAN, 0, make_new, can_new, locals_dict, &can_dict);
