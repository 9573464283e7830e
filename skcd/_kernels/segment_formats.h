/* Instantiates segment_ops.h for every pair of value and index type. */
#include "segment.h"

#define VALUE float
#define NAME(op) float_dense_##op
#include "segment_ops.h"
#define INDEX uint16_t
#define NAME(op) float_u16_##op
#include "segment_ops.h"
#define INDEX int32_t
#define NAME(op) float_i32_##op
#include "segment_ops.h"
#define INDEX int32_t
#define FAR
#define NAME(op) float_far_##op
#include "segment_ops.h"
#define INDEX int64_t
#define FAR
#define NAME(op) float_i64_##op
#include "segment_ops.h"
#undef VALUE

#define VALUE double
#define NAME(op) double_dense_##op
#include "segment_ops.h"
#define INDEX uint16_t
#define NAME(op) double_u16_##op
#include "segment_ops.h"
#define INDEX int32_t
#define NAME(op) double_i32_##op
#include "segment_ops.h"
#define INDEX int32_t
#define FAR
#define NAME(op) double_far_##op
#include "segment_ops.h"
#define INDEX int64_t
#define FAR
#define NAME(op) double_i64_##op
#include "segment_ops.h"
#undef VALUE

/* Sizes are in bytes; an index size of 0 means dense. `length` is that of a line. */
static const SegmentOps *skcd_ops_for(int value_size, int index_size, int64_t length) {
    int single = value_size == 4;
    switch (index_size) {
        case 0: return single ? &float_dense_ops : &double_dense_ops;
        case 2: return single ? &float_u16_ops : &double_u16_ops;
        case 4:
            if (length > 250000) return single ? &float_far_ops : &double_far_ops;
            return single ? &float_i32_ops : &double_i32_ops;
        default: return single ? &float_i64_ops : &double_i64_ops;
    }
}
