/* The second bank of RAM holds, from its start: the setup, the heap, the data, and the stack. */
SECTIONS
{
    .text 0 : { KEEP(*(.isr_vector)) *(.text*) *(.rodata*) }
    .ARM.exidx : { *(.ARM.exidx*) }
    .data 0x20300000 : { *(.data*) *(.bss*) }
    _estack = 0x20400000;
}
