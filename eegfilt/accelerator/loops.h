/* All vector loops. baseline.c, avx2.c and avx512.c each compile them for their instructions. */

#include "convolve.h"
#include "recurse.h"
#include "resample.h"
#include "scale.h"
#include "scan.h"
#include "transpose.h"

#define LOOPS_NAMED(instructions)                                                                  \
    {instructions, convolve_frames, convolve_overlapping, recurse, resample, ranges, count_jumps, \
     flanks, scale, narrow, quantise, transpose}
