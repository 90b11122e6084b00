/* The work of the calls that programs make by the hundred thousand: pixels and console text. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* machines/dos/bios/canvas.py describes it. There is no memory in a text mode. */
typedef struct {
    uint8_t *memory;
    uint32_t width, height, depth, group_size, odd_lines, page_size, pages;
    uint8_t places[8][8];
} PixelLayout;

enum { XOR = 0x80 };

static uint8_t *group_at(const PixelLayout *layout, unsigned page, unsigned x, unsigned y)
{
    if (x >= layout->width || y >= layout->height)
        return 0;
    const unsigned line = layout->odd_lines ? y / 2 : y;
    return layout->memory + layout->page_size * (page % layout->pages) +
           layout->odd_lines * (y % 2) + layout->group_size * (layout->width / 8 * line + x / 8);
}

static uint8_t get_pixel(const PixelLayout *layout, unsigned page, unsigned x, unsigned y)
{
    const uint8_t *group = group_at(layout, page, x, y), *places = layout->places[x % 8];
    unsigned colour = 0;
    for (unsigned bit = 0; group && bit < layout->depth; bit++)
        colour |= (group[places[bit] / 8] >> places[bit] % 8 & 1) << bit;
    return colour;
}

static void set_pixel(const PixelLayout *layout, unsigned page, unsigned x, unsigned y,
                      uint8_t colour)
{
    uint8_t *group = group_at(layout, page, x, y);
    const uint8_t *places = layout->places[x % 8];
    if (!(colour & XOR) || layout->depth == 8)
        colour ^= get_pixel(layout, page, x, y);
    for (unsigned bit = 0; group && bit < layout->depth; bit++)
        group[places[bit] / 8] ^= (colour >> bit & 1) << places[bit] % 8;
}

enum { SPOOL_SIZE = 0x10000, LARGEST_SCREEN = 0x4000 };

enum { CLOSED, FOR_TEXT, FOR_CELLS };

/* What is on the screen, but what Python has yet to show on the host. After serving a call, it
 * opens this for more of the same kind: text that flows from the cursor, or single cells along a
 * row. */
typedef struct {
    uint8_t kind;
    bool has_grown; /* since the program last looked for a key */
    int32_t handle; /* one that stands for the console, or -1 */
    uint32_t screen, screen_size, row_size, cursor, length;
    uint8_t column, row;
    uint8_t shown[LARGEST_SCREEN], text[SPOOL_SIZE];
} Spool;

/* If the program has itself changed the screen or the cursor, that must be shown first. */
static bool is_as_left(const Spool *spool, const uint8_t *ram)
{
    return ram[spool->cursor] == spool->column && ram[spool->cursor + 1] == spool->row &&
           !memcmp(ram + spool->screen, spool->shown, spool->screen_size);
}

static bool put_cell(Spool *spool, uint8_t *ram, uint8_t character, uint8_t attribute)
{
    if (spool->kind != FOR_CELLS || !is_as_left(spool, ram))
        return false;
    const unsigned at = spool->row * spool->row_size + 2 * spool->column;
    ram[spool->screen + at] = spool->shown[at] = character;
    ram[spool->screen + at + 1] = spool->shown[at + 1] = attribute;
    return spool->has_grown = true;
}

static bool step_cursor(Spool *spool, uint8_t *ram, uint8_t row, uint8_t column)
{
    if (spool->kind != FOR_CELLS || row != spool->row || column != spool->column + 1 ||
        2u * column >= spool->row_size || !is_as_left(spool, ram))
        return false;
    ram[spool->cursor] = spool->column = column;
    return true;
}

/* The twin of machines/dos/bios/teletype.py. */
static bool spool_text(Spool *spool, uint8_t *ram, const uint8_t *text, unsigned length)
{
    uint8_t *screen = ram + spool->screen, *cursor = ram + spool->cursor, *shown = spool->shown;
    const unsigned size = spool->screen_size, row_size = spool->row_size;
    if (spool->kind != FOR_TEXT || length > SPOOL_SIZE - spool->length || !is_as_left(spool, ram))
        return false;
    for (unsigned i = 0; i < length; i++)
        if (text[i] == '\a' || text[i] == '\b' || text[i] == '\t' || text[i] == '\x1b')
            return false;
    text = memcpy(spool->text + spool->length, text, length);
    spool->length += length;

    for (unsigned i = 0; i < length; i++) {
        if (text[i] == '\r') {
            spool->column = 0;
        } else if (text[i] == '\n') {
            spool->row++;
        } else {
            const unsigned at = spool->row * row_size + 2 * spool->column;
            screen[at] = shown[at] = text[i];
            if (2u * ++spool->column == row_size)
                spool->column = 0, spool->row++;
        }
        if (spool->row * row_size == size) {
            uint8_t *last_row = shown + size - row_size;
            memmove(shown, shown + row_size, size - row_size);
            for (unsigned at = 0; at < row_size; at += 2)
                last_row[at] = ' ', last_row[at + 1] = last_row[1];
            memcpy(screen, shown, size);
            spool->row--;
        }
    }
    cursor[0] = spool->column, cursor[1] = spool->row;
    return spool->has_grown = true;
}
