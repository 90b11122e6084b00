/* The VGA's planes and the ports that steer them: the twin of machines/dos/hardware/planes.py. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { PLANE_SIZE = 0x10000, SEQUENCER_PORT = 0x3C4, GRAPHICS_PORT = 0x3CE };
enum { MAP_MASK = 2, MEMORY_MODE = 4 };
enum {
    SET_RESET,
    ENABLE_SET_RESET,
    COLOUR_COMPARE,
    ROTATE,
    READ_MAP,
    MODE,
    MISCELLANEOUS,
    COLOUR_CARE,
    BIT_MASK,
};
enum { CHAIN_4 = 0x08, ABOVE_A000 = 0x08, COMPARES = 0x08, EVERY_PLANE = 0x01010101 };

typedef struct {
    uint32_t cells[PLANE_SIZE], latch, changes;
    uint8_t sequencer[8], graphics[16], sequencer_index, graphics_index;
} Planes;

/* A byte of ones for each of the low four bits that is set. */
static uint32_t in_planes(unsigned bits)
{
    return ((bits & 15) * 0x00204081u & EVERY_PLANE) * 0xFFu;
}

static uint8_t read_planes(Planes *planes, uint16_t offset)
{
    const uint8_t *graphics = planes->graphics;
    unsigned plane = graphics[READ_MAP] & 3;
    if (graphics[MISCELLANEOUS] & ABOVE_A000)
        return 0xFF;
    if (planes->sequencer[MEMORY_MODE] & CHAIN_4)
        plane = offset & 3, offset &= ~3;
    planes->latch = planes->cells[offset];
    if (!(graphics[MODE] & COMPARES))
        return planes->latch >> 8 * plane;
    uint32_t differing =
        (planes->latch ^ in_planes(graphics[COLOUR_COMPARE])) & in_planes(graphics[COLOUR_CARE]);
    return ~(differing | differing >> 8 | differing >> 16 | differing >> 24);
}

static uint32_t combined(const Planes *planes, uint8_t byte)
{
    const uint8_t *graphics = planes->graphics;
    const uint32_t latch = planes->latch, enabled = in_planes(graphics[ENABLE_SET_RESET]);
    uint32_t rotated = byte * 0x101u >> (graphics[ROTATE] & 7) & 0xFF, mask = graphics[BIT_MASK];
    uint32_t value = in_planes(graphics[SET_RESET]);
    switch (graphics[MODE] & 3) {
    case 0: value = (rotated * EVERY_PLANE & ~enabled) | (value & enabled); break;
    case 1: return latch;
    case 2: value = in_planes(byte); break;
    default: mask &= rotated;
    }
    switch (graphics[ROTATE] >> 3 & 3) {
    case 1: value &= latch; break;
    case 2: value |= latch; break;
    case 3: value ^= latch;
    }
    mask *= EVERY_PLANE;
    return (value & mask) | (latch & ~mask);
}

static void write_planes(Planes *planes, uint16_t offset, uint8_t byte)
{
    unsigned chosen = planes->sequencer[MAP_MASK];
    if (planes->graphics[MISCELLANEOUS] & ABOVE_A000)
        return;
    if (planes->sequencer[MEMORY_MODE] & CHAIN_4)
        chosen &= 1u << (offset & 3), offset &= ~3;
    const uint32_t written = in_planes(chosen);
    planes->cells[offset] = (planes->cells[offset] & ~written) | (combined(planes, byte) & written);
    planes->changes++;
}

/* The register that a port reaches now, or NULL if the port is another chip's. */
static uint8_t *register_at(Planes *planes, uint32_t port)
{
    switch (port) {
    case SEQUENCER_PORT: return &planes->sequencer_index;
    case SEQUENCER_PORT + 1: return &planes->sequencer[planes->sequencer_index & 7];
    case GRAPHICS_PORT: return &planes->graphics_index;
    case GRAPHICS_PORT + 1: return &planes->graphics[planes->graphics_index & 15];
    default: return 0;
    }
}
