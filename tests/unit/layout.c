/* The striping arithmetic, against the definition applied to one byte at a time. */
#include "libdikefs/data/layout.h"

#include <string.h>

#include "tests/support/suite.h"

enum {
    LENGTH_MAX = 400,
    OBJECTS_MAX = 1024,
};

static void locate(const struct dike_layout *layout, uint64_t position, uint64_t *object,
                   uint64_t *offset)
{
    uint64_t units_per_object = layout->object_size / layout->stripe_unit;
    uint64_t unit = position / layout->stripe_unit;
    uint64_t stripe = unit / layout->stripe_count;

    *object = stripe / units_per_object * layout->stripe_count + unit % layout->stripe_count;
    *offset = stripe % units_per_object * layout->stripe_unit + position % layout->stripe_unit;
}

static bool piece_is_right(const struct dike_layout *layout, const struct dike_piece *piece,
                           uint64_t start, uint64_t end, uint8_t *covered)
{
    for (uint32_t i = 0; i < piece->length; i++) {
        uint64_t position = dike_piece_position(layout, piece, i);
        uint32_t run = dike_piece_run(layout, piece, i);
        uint64_t object;
        uint64_t offset;

        locate(layout, position, &object, &offset);
        if (position < start || position >= end || object != piece->object ||
            offset != piece->offset + i || run == 0 || i + run > piece->length ||
            dike_piece_position(layout, piece, i + run - 1) != position + run - 1)
            return false;
        covered[position - start]++;
    }
    return piece->length > 0;
}

START_TEST(pieces_cover_each_byte_once_with_one_piece_for_each_object)
{
    uint64_t state = test_seed(1);

    for (int round = 0; round < 5000; round++) {
        uint32_t unit = 1 + test_below(&state, 8);
        struct dike_layout layout = {unit, 1 + test_below(&state, 5),
                                     unit * (1 + test_below(&state, 5))};
        uint64_t start = test_below(&state, 300) + (round % 2 ? 1ULL << 50 : 0);
        uint64_t end = start + test_below(&state, LENGTH_MAX);
        uint8_t covered[LENGTH_MAX] = {0};
        bool met[OBJECTS_MAX] = {false};
        struct dike_piece piece;
        bool right = true;

        for (uint64_t cursor = start; dike_layout_next(&layout, start, end, &cursor, &piece);) {
            right &= !met[piece.object % OBJECTS_MAX];
            right &= piece_is_right(&layout, &piece, start, end, covered);
            met[piece.object % OBJECTS_MAX] = true;
        }
        for (uint64_t i = 0; i < end - start; i++)
            right &= covered[i] == 1;
        ck_assert_msg(right, "round %d", round);
    }
}
END_TEST

START_TEST(unsound_layouts_are_not_used)
{
    ck_assert(dike_layout_usable(&(struct dike_layout){1 << 16, 3, 1 << 22}));
    ck_assert(!dike_layout_usable(&(struct dike_layout){0, 1, 1 << 22}));
    ck_assert(!dike_layout_usable(&(struct dike_layout){1 << 16, 0, 1 << 22}));
    ck_assert(!dike_layout_usable(&(struct dike_layout){1 << 16, 1, 0}));
    ck_assert(!dike_layout_usable(&(struct dike_layout){3 << 16, 1, 1 << 22}));
    ck_assert(!dike_layout_usable(&(struct dike_layout){1 << 16, 1, 1U << 31}));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("layout");

    tcase_add_test(tests, pieces_cover_each_byte_once_with_one_piece_for_each_object);
    tcase_add_test(tests, unsound_layouts_are_not_used);
    return test_run("layout", tests);
}
