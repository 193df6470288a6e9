"""The loops that numba compiles: stepping blocks of draws through time and back, and repacking.

Arrays hold blocks of draws: (block, row, lane). The loops call nothing outside this file, so its
hash is all that their cache needs.
"""

import math
from typing import Any

import numpy as np

from hivmod.engine.calling import call
from hivmod.engine.loops import compiled

# Positions in a program's table of kernels.
INITIAL, PREPARE, HOLD, STAGE, SEED, ADJUST, OBSERVE, KERNEL_COUNT = range(8)
# Positions at the head of each row of dials.
START, END, LENGTH, FRACTION, SKIP_BEFORE_SEEDING, SKIP_AFTER_SEEDING, CLOCK_SIZE = range(7)
# What a row of the plan does.
DO_INITIAL, DO_STEP, DO_SEED, DO_ADJUST, DO_OBSERVE = range(5)


def _march(
    kernels: Any,
    plan: Any,
    dials: Any,
    by_draw: Any,
    fractions: Any,
    classical: bool,
    parameters: Any,
    seeding_row: int,
    states: Any,
    first_block: int,
    end_block: int,
    held: Any,
    work: Any,
    seen: Any,
    readings: Any,
    tape: Any,
) -> None:
    """Take each block through the whole plan while its state is in the processor's cache.

    It writes each stage's fraction into `dials`, so every thread needs its own copy.
    """
    _, rows, width = states.shape
    last = len(fractions) - 1
    third = states.dtype.type(1 / 3)
    for block in range(first_block, end_block):
        state = states[block]
        for row in range(parameters.shape[1]):
            for lane in range(width):
                held[row, lane] = parameters[block, row, lane]
        call(kernels[PREPARE], held, dials[0], state, state, state)
        reading = 0
        earliest = latest = held[seeding_row, 0]
        for lane in range(width):
            earliest = min(earliest, held[seeding_row, lane])
            latest = max(latest, held[seeding_row, lane])
        for item in range(len(plan)):
            now = dials[item]
            for row in range(by_draw.shape[2]):
                for lane in range(width):
                    held[parameters.shape[1] + row, lane] = by_draw[block, item, row, lane]
            # Of a step that is split at seeding, one part often has no length in any lane.
            is_empty = (now[SKIP_AFTER_SEEDING] != 0 and latest <= now[START]) or (
                now[SKIP_BEFORE_SEEDING] != 0 and earliest >= now[END]
            )
            # The reverse pass still reads such a step's stages, which all equal its start.
            for stage in range(0 if not len(tape) else tape.shape[2] if is_empty else 1):
                kept, y = tape[block, item, stage].flat, state.flat
                for i in range(rows * width):
                    kept[i] = y[i]
            if is_empty:
                continue
            if plan[item] == DO_STEP:
                call(kernels[HOLD], held, now, state, state, state)
                source, stages = state, tape[block, item, 1:] if len(tape) else work
                for stage in range(last):
                    target = stages[stage if classical or len(tape) else stage % 2]
                    now[FRACTION] = fractions[stage]
                    call(kernels[STAGE], held, now, source, state, target)
                    source = target
                if classical:
                    y, a, b, c = state.flat, stages[0].flat, stages[1].flat, stages[2].flat
                    for i in range(rows * width):
                        twice = b[i] - y[i]
                        y[i] += ((a[i] - y[i]) + (twice + twice) + (c[i] - y[i])) * third
                now[FRACTION] = fractions[last]
                call(kernels[STAGE], held, now, source, state, state)
            elif plan[item] == DO_OBSERVE:
                call(kernels[OBSERVE], held, now, state, state, seen)
                for series in range(len(seen)):
                    for lane in range(width):
                        readings[reading, series, block * width + lane] = seen[series, lane]
                reading += 1
            elif plan[item] == DO_INITIAL:
                call(kernels[INITIAL], held, now, state, state, state)
            else:
                kernel = kernels[SEED if plan[item] == DO_SEED else ADJUST]
                call(kernel, held, now, state, state, work[0])


def _march_back(
    kernels: Any,
    twins: Any,
    plan: Any,
    dials: Any,
    fractions: Any,
    classical: bool,
    parameters: Any,
    tape: Any,
    seeds: Any,
    adjoints: Any,
    held: Any,
    work: Any,
    seen: Any,
    gradient: Any,
) -> None:
    """The plan in reverse. `adjoints` are the derivatives by the state, and `seeds` those by the
    readings. The tape has the state before each action, and then a step's stages."""
    blocks, rows, width = adjoints.shape
    last, size, count = len(fractions) - 1, rows * width, len(held) // 2
    third = adjoints.dtype.type(1 / 3)
    for block in range(blocks):
        held[:] = 0
        for row in range(parameters.shape[1]):
            for lane in range(width):
                held[row, lane] = parameters[block, row, lane]
        adjoint, total, out = adjoints[block], adjoints[block].flat, work[0]
        call(kernels[PREPARE], held, dials[0], adjoint, adjoint, adjoint)
        reading = len(seeds)
        for item in range(len(plan) - 1, -1, -1):
            now, state = dials[item], tape[block, item, 0]
            if plan[item] == DO_STEP:
                call(kernels[HOLD], held, now, state, state, state)
                incoming, final = adjoint, work[2].flat
                if classical:
                    for i in range(size):
                        final[i] = total[i] * third
                for stage in range(last, -1, -1):
                    now[FRACTION] = fractions[stage]
                    source, out = tape[block, item, stage], work[stage % 2]
                    call(twins[STAGE], held, now, source, incoming, out)
                    part = out.flat
                    for i in range(size):
                        total[i] += part[i]
                    # The blend's weights and the start's own sum to 1, so `total` is unchanged.
                    if classical and stage:
                        for i in range(size):
                            part[i] += final[i] + final[i] if stage == 2 else final[i]
                    incoming = out
                call(twins[HOLD], held, now, state, state, state)
            elif plan[item] == DO_OBSERVE:
                reading -= 1
                for series in range(len(seen)):
                    for lane in range(width):
                        seen[series, lane] = seeds[reading, series, block * width + lane]
                call(twins[OBSERVE], held, now, state, seen, out)
                part = out.flat
                for i in range(size):
                    total[i] += part[i]
            else:
                kind = INITIAL if plan[item] == DO_INITIAL else SEED
                call(
                    twins[ADJUST if plan[item] == DO_ADJUST else kind],
                    held,
                    now,
                    state,
                    adjoint,
                    out,
                )
                part = out.flat
                for i in range(size):
                    total[i] = part[i]
        call(twins[PREPARE], held, dials[0], adjoint, adjoint, adjoint)
        for row in range(parameters.shape[1]):
            for lane in range(width):
                gradient[block * width + lane, row] += held[count + row, lane]


def _repack(source: Any, starts: Any, target: Any) -> None:
    """`starts` gives, by block and lane, where that draw's first row lies in the flat source."""
    blocks, rows, width = target.shape
    for block in range(blocks):
        own = starts[block]
        for row in range(rows):
            into, sizes = target[block, row], source[row * width :]
            for lane in range(width):
                into[lane] = sizes[own[lane]]


def _smallest(states: Any, rows: Any, found: Any) -> None:
    """By block and lane. A NaN counts as the smallest."""
    blocks, _, width = states.shape
    for block in range(blocks):
        least = found[block]
        for row in rows:
            sizes = states[block, row]
            for lane in range(width):
                size = sizes[lane]
                least[lane] = size if (size < least[lane]) | (size != size) else least[lane]


march, march_back = compiled(_march), compiled(_march_back)


def repack(blocks: Any, draws: Any) -> Any:
    """New blocks that hold only the chosen draws, with no gaps. Spare lanes repeat the last."""
    _, rows, width = blocks.shape
    packed = aligned((-(-len(draws) // width), rows, width), blocks.dtype.name)
    chosen = np.take(draws, np.arange(len(packed) * width), mode="clip").reshape(-1, width)
    starts = chosen // width * rows * width + chosen % width
    compiled(_repack)(blocks.reshape(-1), starts.astype(np.uint64), packed)
    return packed


def smallest(blocks: Any, rows: Any) -> Any:
    """Each draw's smallest value in some rows."""
    found = np.full((len(blocks), blocks.shape[2]), np.inf, blocks.dtype)
    compiled(_smallest)(blocks, rows, found)
    return found.ravel()


def aligned(shape: tuple[int, ...], dtype: str) -> Any:
    """An uninitialised array that starts on a cache line, as the kernels' loads require."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    offset = -raw.ctypes.data % 64
    return raw[offset : offset + size].view(dtype).reshape(shape)
