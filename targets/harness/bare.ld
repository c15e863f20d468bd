/* An image with no start-up code, for measuring and emulating a library on any core. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 16M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 16M
}

SECTIONS
{
    .text : { *(.text .text.*) } > FLASH
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) } > FLASH
    .data : { *(.data .data.* .sdata .sdata.*) } > RAM
    .bss : { *(.bss .bss.* .sbss .sbss.* COMMON) } > RAM
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}
